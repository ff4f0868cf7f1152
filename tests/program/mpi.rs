//! Real ranks under Open MPI's `mpirun`, on loopback only.

use std::process::{Command, Stdio};

use crate::sandbox::{PROGRAM, SMALL_GAUSSIAN, Sandbox, blobs, csv_of, every_algorithm, fails, succeeds, timeless};

const SHARED_MEMORY: &str = "self,vader";
const TCP: &str = "self,tcp";

fn mpirun(sandbox: &Sandbox, transport: &str) -> Command {
    let mut command = sandbox.launch("mpirun");
    command.args("--oversubscribe --bind-to none --timeout 100 --mca pml ob1 --mca btl_tcp_if_include lo --mca oob_tcp_if_include lo --mca btl".split(' '));
    command.arg(transport).env("OMPI_ALLOW_RUN_AS_ROOT", "1").env("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1");
    // Jobs that start at once would race to make the same session folder.
    command.env("TMPDIR", sandbox.path("")).stdin(Stdio::null());
    command
}

fn on_ranks(sandbox: &Sandbox, ranks: usize, transport: &str, arguments: &str) -> Command {
    let mut command = mpirun(sandbox, transport);
    command.args(["-n", &ranks.to_string(), PROGRAM]).args(arguments.split(' ')).args(["--engine", "mpi"]);
    command
}

#[test]
fn every_algorithm_gives_the_local_engines_bits() {
    let sandbox = Sandbox::new();
    let config = every_algorithm(&format!("{SMALL_GAUSSIAN}\npartition = ['contiguous', 'shuffled', 'skewed']"));
    sandbox.write(
        "c.toml",
        config.replace("machines = 7", "machines = [3, 13]").replace("repetitions = 2", "repetitions = 1"),
    );
    sandbox.ok("run c.toml --out local");
    for (ranks, transport) in [(1, SHARED_MEMORY), (2, TCP), (5, SHARED_MEMORY)] {
        let printed = succeeds(&mut on_ranks(&sandbox, ranks, transport, &format!("run c.toml --out {ranks}")));
        assert_eq!(sandbox.records(&ranks.to_string()), sandbox.records("local"), "{ranks} ranks");
        assert_eq!(printed.out.matches("Exchanges").count(), 1);
    }
    let first: serde_json::Value = serde_json::from_str(sandbox.read("5/runs.jsonl").lines().next().unwrap()).unwrap();
    assert!(first["results"]["by_round"][0]["communication_seconds"].as_f64().unwrap() > 0.0);
}

#[test]
fn federated_data_and_lost_machines_give_the_local_engines_bits() {
    let sandbox = Sandbox::new();
    sandbox.save("p.npy", &blobs(20_000));
    let arguments = "run federated --data p.npy --k 5 --repetitions 1 --out";
    sandbox.ok(&format!("{arguments} local"));
    succeeds(&mut on_ranks(&sandbox, 3, TCP, &format!("{arguments} mpi")));
    assert_eq!((sandbox.records("mpi"), 32), (sandbox.records("local"), sandbox.records("local").len()));
}

#[test]
fn every_kind_of_input_gives_the_local_engines_bits() {
    let (sandbox, text) = (Sandbox::new(), csv_of(&blobs(45_000)));
    sandbox.save("p.npy", &blobs(45_000));
    sandbox.write("p.csv", &text);
    sandbox.write("p.parquet", crate::binary_input::parquet(3, 15_000, parquet::basic::Compression::SNAPPY));
    for (number, lines) in text.split_inclusive('\n').collect::<Vec<_>>().chunks(14_000).enumerate() {
        sandbox.write(&format!("parts/{number}.csv"), lines.concat() + "1,NA,3\n");
    }
    sandbox.write("texts.libsvm", crate::sparse::libsvm(&crate::sparse::texts(6000)));
    sandbox.save("bytes.npy", &blobs(45_000).mapv(|value| (1.0 + 30.0 * value) as u8));
    for (input, ranks) in [
        ("texts.libsvm --scale standard --coordinator-memory 1M", 5),
        ("bytes.npy --metric cosine", 2),
        ("p.npy --outliers 2% --effort fast", 5),
        ("p.npy --balanced --effort fast", 2),
        ("p.npy --scale standard", 5),
        ("p.csv", 2),
        ("p.parquet --exclude score", 5),
        ("parts --missing drop", 5),
    ] {
        let arguments =
            |name: &str| format!("cluster {input} --k 5 --machines 9 --json --labels {name}.txt --model {name}.json");
        let [remote, local] = [
            succeeds(&mut on_ranks(&sandbox, ranks, SHARED_MEMORY, &arguments("mpi"))),
            sandbox.ok(&arguments("local")),
        ];
        assert_eq!(
            timeless(serde_json::from_str(&remote.out).unwrap()),
            timeless(serde_json::from_str(&local.out).unwrap()),
            "{input}"
        );
        assert!(
            sandbox.read("mpi.txt") == sandbox.read("local.txt")
                && sandbox.read("mpi.json") == sandbox.read("local.json")
        );
    }
    succeeds(&mut on_ranks(
        &sandbox,
        2,
        SHARED_MEMORY,
        "predict parts --missing drop --model local.json --labels predicted.txt",
    ));
    assert!(sandbox.read("predicted.txt") == sandbox.read("local.txt"));
}

#[test]
fn mini_batch_steps_give_the_local_engines_bits() {
    let sandbox = Sandbox::new();
    sandbox.ok("gen-gaussian --k 50 --n 12k --dim 100 --sigma 0.3 --out p.npy");
    sandbox.write("w.txt", format!("1\n9000\n{}", "0\n2\n0.5\n1\n1\n1\n1\n".repeat(1714)));
    let methods = [
        ("--coordinator-memory 256M", "sample-steps"),
        ("--coordinator-memory 1M --few-rounds", "sample-steps"),
        ("--coordinator-memory 1M", "machine-steps"),
    ];
    let options = ["--k 170", "--k 200 --metric cosine --weights w.txt"];
    for (options, (limits, method)) in options.into_iter().flat_map(|options| methods.map(|method| (options, method))) {
        let arguments = format!("cluster p.npy {options} {limits} --machines 5 --effort fast");
        let remote = succeeds(&mut on_ranks(&sandbox, 3, SHARED_MEMORY, &format!("{arguments} --json")));
        let local = sandbox.json(&arguments);
        assert_eq!(local["method"], method);
        assert_eq!(timeless(serde_json::from_str(&remote.out).unwrap()), timeless(local));
    }
}

#[test]
fn many_centers_give_the_local_engines_bits() {
    let sandbox = Sandbox::new();
    sandbox.ok(crate::many_centers::GENERATED);
    for (ranks, options) in [(4, "--k 2500 --approximate-labels"), (7, "--k 800 --coordinator-memory 1")] {
        let arguments = format!("cluster p.npy {options} --machines 11 --effort fast");
        let remote = succeeds(&mut on_ranks(&sandbox, ranks, SHARED_MEMORY, &format!("{arguments} --json")));
        assert_eq!(timeless(serde_json::from_str(&remote.out).unwrap()), timeless(sandbox.json(&arguments)));
    }
}

#[test]
fn every_option_of_cluster_gives_the_local_engines_bits() {
    let (sandbox, points) = (Sandbox::new(), blobs(45_000));
    let line = |(row, point): (usize, ndarray::ArrayView1<f64>)| match row % 1000 {
        3 => format!("r{row},{},NA,1,2\n", row % 4),
        7 => format!("r{row},1,0,0,0\n"),
        _ => format!(
            "r{row},{},{},{},{}\n",
            if row == 40_001 { 1_000_000 } else { row % 4 },
            point[0],
            point[1],
            point[2]
        ),
    };
    sandbox
        .write("p.csv", format!("id,w,x,y,z\n{}", points.rows().into_iter().enumerate().map(line).collect::<String>()));
    sandbox.write("w.txt", "1\n0.5\n0\n".repeat(15_000));
    sandbox.write("start.csv", "1.5,1,1\n900,900,900\n4,4,4\n");
    for options in [
        "--k 5 --metric cosine --missing drop --weight-column w",
        "--k 5 --missing drop --exclude w --weights w.txt --algorithm coreset",
        "--init start.csv --missing mean --weight-column w --scale standard",
        "--k 2..8 --missing mean --exclude w --effort fast",
    ] {
        let arguments = |name: &str| {
            format!(
                "cluster p.csv {options} --machines 9 --json --keep id --assignments {name}.csv --model {name}.json --report {name}.html"
            )
        };
        let remote = succeeds(&mut on_ranks(&sandbox, 4, SHARED_MEMORY, &arguments("mpi")));
        let [remote, local] = [remote, sandbox.ok(&arguments("local"))]
            .map(|output| timeless(serde_json::from_str(&output.out).unwrap()));
        assert_eq!(remote, local, "{options}");
        for kind in ["csv", "json", "html"] {
            assert!(
                sandbox.read(&format!("mpi.{kind}")) == sandbox.read(&format!("local.{kind}")),
                "{options}: {kind}"
            );
        }
    }
    let dataset = "path = 'p.csv'\nweight_column = 'w'\nmissing = 'mean'\npartition = ['skewed', 'shuffled']";
    sandbox.write("c.toml", every_algorithm(dataset));
    sandbox.ok("run c.toml --repetitions 1 --out local");
    succeeds(&mut on_ranks(&sandbox, 3, SHARED_MEMORY, "run c.toml --repetitions 1 --out mpi"));
    assert_eq!(sandbox.records("mpi"), sandbox.records("local"));

    sandbox.write("w.txt", "1\n".repeat(44_999) + "-1\n");
    for (options, expected) in
        [("--weights w.txt", "row 45000 has the weight -1"), ("--metric cosine", "row 8 is all zeros")]
    {
        let arguments = format!("cluster p.csv --k 2 --machines 9 --missing mean --exclude w {options}");
        fails(&mut on_ranks(&sandbox, 3, SHARED_MEMORY, &arguments), expected);
    }
}

#[test]
fn a_failing_rank_ends_the_job_with_one_message_that_names_it() {
    let (sandbox, mut points) = (Sandbox::new(), blobs(100));
    points[[70, 2]] = f64::NAN;
    sandbox.save("nan.npy", &points);
    for (name, text) in
        [("good.csv", "1,2\n3,4\n"), ("dirty.csv", "1,2\n3,x\n"), ("wide.csv", "1,2,3\n"), ("elsewhere/other", "")]
    {
        sandbox.write(name, text);
    }
    let cases = [
        ("nan.npy", "rank 3: nan.npy: row 71, column 3"),
        ("good.csv dirty.csv dirty.csv", "rank 1: dirty.csv: line 2, column 2"),
        ("good.csv good.csv wide.csv", "rank 2: wide.csv does not match good.csv"),
    ];
    for (input, expected) in cases {
        fails(&mut on_ranks(&sandbox, 5, SHARED_MEMORY, &format!("cluster {input} --k 1 --machines 5")), expected);
    }
    let program = [PROGRAM, "cluster", "good.csv", "--k=1", "--engine=mpi"];
    let mut apart = mpirun(&sandbox, SHARED_MEMORY);
    fails(
        apart.args(["-n", "1"]).args(program).args([":", "-n", "1", "--wdir", "elsewhere"]).args(program),
        "rank 1: cannot read good.csv",
    );
}

#[test]
fn without_the_engine_each_rank_does_the_whole_command() {
    let sandbox = Sandbox::new();
    sandbox.write("p.csv", "1,2\n3,4\n");
    let output = succeeds(mpirun(&sandbox, SHARED_MEMORY).args(["-n", "2", PROGRAM, "cluster", "p.csv", "--k=1"]));
    assert_eq!((output.out.matches("cost").count(), output.err.matches("--engine mpi").count()), (2, 1));
}

#[test]
fn every_format_is_read_by_several_ranks() {
    let (sandbox, paths) = crate::samples::with_every_format();
    for path in paths {
        let arguments = format!("cluster {path} --k 2 --machines 3 --json");
        let remote = succeeds(&mut on_ranks(&sandbox, 3, SHARED_MEMORY, &arguments));
        let local = sandbox.json(arguments.trim_end_matches(" --json"));
        assert_eq!(timeless(serde_json::from_str(&remote.out).unwrap()), timeless(local), "{path}");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_killed_rank_leaves_a_store_that_resumes() {
    let sandbox = Sandbox::new();
    sandbox.write("c.toml", every_algorithm(SMALL_GAUSSIAN));
    let script =
        "echo $$ > pid-$OMPI_COMM_WORLD_RANK; exec \"$0\" run c.toml --out killed --repetitions 5000 --engine mpi";
    let mut job = mpirun(&sandbox, SHARED_MEMORY)
        .args(["-n", "2", "sh", "-c", script, PROGRAM])
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    sandbox.wait_for_lines("killed/runs.jsonl", 5);
    succeeds(&mut sandbox.shell("kill -9 $(cat pid-1)"));
    assert!(!job.wait().unwrap().success());

    let repetitions = sandbox.read("killed/runs.jsonl").lines().count() / 10 + 2;
    succeeds(&mut on_ranks(
        &sandbox,
        2,
        SHARED_MEMORY,
        &format!("run c.toml --out killed --repetitions {repetitions}"),
    ));
    sandbox.ok(&format!("run c.toml --out whole --repetitions {repetitions}"));
    assert_eq!(sandbox.records("killed"), sandbox.records("whole"));
}
