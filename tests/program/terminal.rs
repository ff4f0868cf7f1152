//! Manners at the command line.

use std::process::Stdio;

use crate::sandbox::{Sandbox, fails, succeeds};

#[test]
fn every_command_has_an_example_and_completions() {
    let sandbox = Sandbox::new();
    let completions = sandbox.ok("completions bash").out;
    for command in ["cluster", "predict", "convert", "run", "report", "config", "fetch", "gen-gaussian", "completions"]
    {
        assert!(
            sandbox.ok(&format!("{command} --help")).out.contains(&format!("\n  soccer-bench {command} ")),
            "{command}"
        );
        assert!(completions.contains(command));
    }
}

#[test]
fn a_printed_config_runs_in_an_empty_folder_without_bars_or_colours() {
    let sandbox = Sandbox::new();
    assert!(sandbox.ok("config").out.contains("higgs-minibatch"));
    sandbox.write("mine.toml", sandbox.ok("config quick").out.replace("500k", "2k"));
    let output = sandbox.ok("run mine.toml --k 2");
    assert!(!(output.out + &output.err).contains(['\x1b', '\r']));
    assert_eq!(sandbox.ok("run mine.toml --k 2 --quiet").err, "");
}

#[test]
fn a_closed_pipe_ends_the_program_quietly() {
    let (sandbox, (reader, writer)) = (Sandbox::new(), std::io::pipe().unwrap());
    drop(reader);
    let output = sandbox.command("config quick").stdout(writer).stderr(Stdio::piped()).output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty());
}

#[test]
fn several_ranks_without_the_mpi_engine_write_nothing() {
    let sandbox = Sandbox::new();
    let rank = |rank: &'static str| [("OMPI_COMM_WORLD_SIZE", "2"), ("OMPI_COMM_WORLD_RANK", rank)];
    fails(sandbox.command("run quick").envs(rank("0")), "add --engine mpi");
    for arguments in ["run quick", "gen-gaussian --k 1 --n 5"] {
        assert_eq!(succeeds(sandbox.command(arguments).envs(rank("1"))).err, "");
    }
    assert!(sandbox.listing("").is_empty());
}

#[test]
fn values_beyond_the_limits_are_refused() {
    let sandbox = Sandbox::new();
    sandbox.refuses("cluster p.csv --k 0", "from 1 to 1,000,000");
    sandbox.refuses("cluster p.csv --k 2 --machines 1e9", "from 1 to 1,000,000");
    sandbox.refuses("gen-gaussian --k 2 --n 9 --sigma -1", "sigma must be");
    sandbox.refuses("cluster absent.csv --k 2", "cannot read absent.csv");
    fails(sandbox.command("config").env("SOCCER_KERNEL", "mmx"), "this CPU has only");
    #[cfg(not(feature = "mpi"))]
    sandbox.refuses("run quick --engine mpi", "--features mpi");
}
