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
fn each_task_of_a_launcher_does_its_own_work() {
    let sandbox = Sandbox::new();
    for [size, rank] in [["OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"], ["SLURM_STEP_NUM_TASKS", "SLURM_PROCID"]] {
        let task = |number: &str, arguments: &str| {
            let mut command = sandbox.command(arguments);
            command.env(size, "4").env(rank, number);
            command
        };
        succeeds(&mut task("2", &format!("gen-gaussian --k 1 --n 5 --out {rank}.csv")));
        succeeds(&mut task("2", &format!("convert {rank}.csv --out {rank}.npy")));
        for (number, engine, warns) in [("2", "", false), ("0", "", true), ("0", "--engine local", false)] {
            let output = succeeds(&mut task(number, &format!("cluster {rank}.npy --k 1 {engine}")));
            assert!(output.out.starts_with("rows        5") && output.err.contains("--engine mpi") == warns);
        }
        fails(&mut task("2", "cluster --k 1"), "required");
        #[cfg(not(feature = "mpi"))]
        fails(&mut task("2", "run quick --engine mpi"), "this build has no MPI");
    }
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
