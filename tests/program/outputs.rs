//! Where results go, and in which format.
#![cfg(unix)]

use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt, symlink};

use ndarray::array;

use crate::sandbox::{Sandbox, fails, succeeds};

fn with_points() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("p.csv", "x,y\nNA,0\n1,2\n4,5\nNA,0\n");
    sandbox
}

const CLUSTER: &str = "cluster p.csv --k 1 --missing drop";
const LABELS: &str = "-1\n0\n0\n-1\n";

#[test]
fn streams_are_written_through_and_never_replaced() {
    let sandbox = with_points();
    let redirections = ["/dev/stdout >> log", "- >> log", "log >> log", "/dev/stderr 2>> log", "/dev/fd/3 3>> log"];
    for redirection in redirections {
        sandbox.write("log", "old\n");
        succeeds(&mut sandbox.shell(&format!("\"$0\" {CLUSTER} --quiet --labels {redirection}")));
        assert_eq!(sandbox.read("log"), format!("old\n{LABELS}"), "{redirection}");
    }
    let script = format!("mkfifo pipe; cat pipe > log & \"$0\" {CLUSTER} --labels pipe --centers /dev/null && wait");
    succeeds(&mut sandbox.shell(&script));
    assert_eq!(sandbox.read("log"), LABELS);
    let output = sandbox.ok(&format!("{CLUSTER} --centers -"));
    assert!(output.out == "x,y\n2.5,3.5\n" && output.err.contains("cost        9"), "{}", output.err);
    let piped = "\"$0\" gen-gaussian --k 1 --n 7 --out - | \"$0\" convert - --out - | \"$0\" cluster - --k 1 --json";
    assert!(succeeds(&mut sandbox.shell(piped)).out.contains("\"rows\":7"));
    fails(&mut sandbox.shell(&format!("\"$0\" {CLUSTER} --labels - >> p.csv")), "is an input");
    assert!(!sandbox.path("-").exists());
}

#[test]
fn a_closed_pipe_costs_no_other_output() {
    let sandbox = with_points();
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    assert!(
        sandbox.command(&format!("{CLUSTER} -q --centers - --labels l.txt")).stdout(writer).status().unwrap().success()
    );
    assert_eq!(sandbox.read("l.txt"), LABELS);
}

#[test]
fn a_file_keeps_its_mode_and_owner_and_a_link_its_target() {
    let sandbox = with_points();
    sandbox.write("l.txt", "old");
    fs::set_permissions(sandbox.path("l.txt"), fs::Permissions::from_mode(0o640)).unwrap();
    fs::create_dir(sandbox.path("out")).unwrap();
    symlink("real.csv", sandbox.path("out/link")).unwrap();
    sandbox.ok(&format!("{CLUSTER} --labels l.txt --centers out/link"));
    assert_eq!(sandbox.path("l.txt").metadata().unwrap().mode() & 0o777, 0o640);
    assert!(sandbox.path("out/link").is_symlink() && sandbox.read("out/real.csv") == "x,y\n2.5,3.5\n");
    // Only root can give a file away.
    if std::os::unix::fs::chown(sandbox.path("l.txt"), Some(4321), None).is_ok() {
        sandbox.write("l.txt", "a longer text than the labels");
        sandbox.ok(&format!("{CLUSTER} --labels l.txt"));
        assert!(sandbox.path("l.txt").metadata().unwrap().uid() == 4321 && sandbox.read("l.txt") == LABELS);
    }
    symlink("loop", sandbox.path("loop")).unwrap();
    sandbox.refuses(&format!("{CLUSTER} --labels loop"), "loop");
    sandbox.refuses(&format!("{CLUSTER} --labels out"), "not a regular file");
}

#[test]
fn an_output_is_what_its_name_says_or_is_refused() {
    let sandbox = with_points();
    let magics: [(&str, &[u8]); 6] = [
        ("parquet", b"PAR1"),
        ("csv.gz", b"\x1f\x8b"),
        ("NPY.zst", b"\x28\xb5"),
        ("txt.bz2", b"BZh"),
        ("npy", b"\x93NUMPY"),
        ("tsv", b"x\ty\n"),
    ];
    for (extension, magic) in magics {
        sandbox.ok(&format!("{CLUSTER} --centers c.{extension} --labels l.{extension} --model m.json.gz"));
        assert!(fs::read(sandbox.path(&format!("c.{extension}"))).unwrap().starts_with(magic), "{extension}");
        assert_eq!(sandbox.convert(&format!("c.{extension}")).0, array![[2.5, 3.5]]);
        assert_eq!(sandbox.convert(&format!("l.{extension}")).0, array![[-1.0], [0.0], [0.0], [-1.0]]);
    }
    assert_eq!(sandbox.json("predict p.csv --missing drop --model m.json.gz")["cost"], 9.0);
    for output in ["--centers c.xlsx", "--centers c.jsonl", "--labels l.json", "--labels l.csv.xz", "--model m.pkl"] {
        sandbox.refuses(&format!("cluster p.csv --k 1 {output}"), "cannot be written as .");
    }
}
