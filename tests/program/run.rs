use crate::sandbox::{Row, SMALL_GAUSSIAN, Sandbox, blobs, csv_of, every_algorithm, succeeds};

#[test]
fn run_writes_its_four_files_and_report_the_rest() {
    let sandbox = Sandbox::new();
    sandbox.write("c.toml", every_algorithm(SMALL_GAUSSIAN));
    let printed = sandbox.ok("run c.toml").out;
    assert!(printed.contains("SOCCER") && printed.contains("soccer-plus"));
    assert!(sandbox.read("results/all/tables.md").contains("soccer-plus (not the paper's)"));
    let (runs, summary) = (sandbox.table("results/all/runs.csv"), sandbox.table("results/all/summary.csv"));
    assert_eq!((runs.len(), summary.len(), sandbox.records("results/all").len()), (20, 10, 20));
    let papers_columns = include_str!("../../datasets/published/tables.csv").lines().next().unwrap();
    assert!(sandbox.read("results/all/summary.csv").starts_with(papers_columns));
    assert!(sandbox.read("results/all/tables.md").contains(" ± "));

    let number = |text: &String| text.parse::<f64>().unwrap();
    let costs: Vec<_> =
        runs.iter().filter(|run| run["algorithm"] == "uniform").map(|run| number(&run["cost"])).collect();
    let cell = summary.iter().find(|cell| cell["algorithm"] == "uniform").unwrap();
    assert!((number(&cell["cost_mean"]) - costs[0].midpoint(costs[1])).abs() < 1e-9 && costs[0] != costs[1]);

    sandbox.ok("report results --out report");
    let plots = ["cost-bytes", "cost-exchanges", "cost-rounds", "cost-time", "points-left", "traffic"];
    let plots = plots.iter().map(|plot| format!("all_{plot}.svg")).chain(["overview.svg".to_owned()]);
    assert_eq!(sandbox.listing("report/plots"), plots.collect::<Vec<_>>());
    let page = sandbox.read("report/report.html");
    assert!(page.matches("<svg").count() == 7 && !page.contains("src="));
    assert!(
        sandbox.read("report/report.tex").contains("\\toprule")
            && sandbox.table("report/tables/one-round.csv").len() == 1
    );
}

#[test]
fn what_run_prints_fits_100_columns() {
    let sandbox = Sandbox::new();
    sandbox.write("p.csv", csv_of(&blobs(3000)));
    sandbox.write("quick.toml", sandbox.ok("config quick").out.replace("500k", "50k"));
    for arguments in ["quick.toml", "compare --data p.csv --k 4", "federated --data p.csv --k 4"] {
        let printed = sandbox.ok(&format!("run {arguments} --repetitions 2")).out;
        assert!(printed.contains("Cost") && printed.contains("Exchanges"), "{printed}");
        assert!(printed.lines().all(|line| line.chars().count() <= 100), "{printed}");
        // No name is broken to make room, and what sets a row apart is still there.
        assert!(printed.contains("| k-means|| ") && printed.contains("| soccer-plus "), "{printed}");
        let has_folded = printed.contains("| lightweight-coreset ") && printed.contains("ε 0.1, polish 3");
        // The note explains just the columns that there was room for.
        let header = printed.lines().find(|line| line.contains("Exchanges")).unwrap();
        assert_eq!(header.contains("Bytes"), printed.replace('\n', " ").contains("Bytes are"), "{printed}");
        assert!(has_folded || !arguments.starts_with("compare"), "{printed}");
    }
}

#[test]
fn run_takes_the_reading_flags_over_those_of_its_config() {
    let sandbox = Sandbox::new();
    sandbox.write("p.csv", "id,x,y\n7,0,5\n8,,5\n9,4,5\n");
    sandbox.write("c.toml", "k = 1\nmachines = 1\nrepetitions = 1\n[dataset]\npath = 'p.csv'\nexclude = 'x'\n[[algorithm]]\nname = 'uniform'");
    for (number, (flags, rows, cost)) in
        [("", 3, 2.0), ("--exclude id --missing drop", 2, 8.0), ("--exclude id --missing mean --precision f32", 3, 8.0)]
            .into_iter()
            .enumerate()
    {
        sandbox.ok(&format!("run c.toml {flags} --out {number}"));
        let record = &sandbox.records(&number.to_string())[0];
        assert_eq!((&record["dataset"]["rows"], &record["results"]["cost"]), (&rows.into(), &cost.into()), "{flags}");
        assert_eq!(record["dataset"]["precision"] == "f32", flags.contains("f32"));
    }
    sandbox.refuses("run c.toml --exclude id --missing drop --out 0", "other data");
    sandbox.refuses("run quick --missing drop", "its data is generated");
    sandbox.refuses("run quick --header no", "its data is generated");

    // No cell has published figures, so there is no table of verdicts.
    assert_eq!(sandbox.ok("report 0/runs.jsonl").out, "");
    assert!(sandbox.read("0/report/report.md").contains("p.csv"));
}

#[test]
fn a_dry_run_lists_the_papers_sample_sizes_and_touches_nothing() {
    let sandbox = Sandbox::new();
    let printed = sandbox.ok("run higgs census1990 --dry-run --offline --k 25").out;
    assert!(printed.contains("126,978") && printed.contains("22,018") && printed.contains("9 cells × 10 repetitions"));
    assert!(sandbox.listing("").is_empty());
}

#[test]
fn a_shared_run_records_what_runs_of_their_own_would() {
    let sandbox = Sandbox::new();
    let run = |out: &str, algorithm: &str| {
        sandbox.write(
            "c.toml",
            format!("k = 5\nrepetitions = 1\n[dataset]\n{SMALL_GAUSSIAN}\n[[algorithm]]\n{algorithm}"),
        );
        sandbox.ok(&format!("run c.toml --out {out}"));
    };
    run("shared", "name = 'kmeans-parallel'\nrounds = [1, 4]\npolish = [0, 2]");
    run("shared", "name = 'soccer'\npolish = [2, 0]");
    for polish in [0, 2] {
        for algorithm in ["'kmeans-parallel'\nrounds = 1", "'kmeans-parallel'\nrounds = 4", "'soccer'"] {
            run("alone", &format!("name = {algorithm}\npolish = {polish}"));
        }
    }
    assert_eq!((sandbox.records("shared"), 6), (sandbox.records("alone"), sandbox.records("alone").len()));
}

#[test]
fn until_stops_at_the_first_round_that_has_soccers_cost_or_shows_its_cap() {
    let sandbox = Sandbox::new();
    let config = "k = 10\nrepetitions = 30\n[dataset]\ngenerator = 'hard-instance'\nrows = '18k'\n\
        [[algorithm]]\nname = 'kmeans-parallel'\nuntil = { within = 0 }\nrounds = [3, 20]\n\
        [[algorithm]]\nname = 'kmeans-parallel'\nrounds = [1, 2, 3, 4, 5, 6, 7, 8, 9]\n[[algorithm]]\nname = 'soccer'";
    sandbox.write("c.toml", config);
    let printed = sandbox.ok("run c.toml --out o").out;
    let runs = sandbox.table("o/runs.csv");
    let mut capped = 0;
    // How many rounds it takes depends on the first center, so the runs of fixed length must tell.
    for until in runs.iter().filter(|run| !run["until_within"].is_empty()) {
        let is_twin = |run: &&Row| run["repetition"] == until["repetition"] && run["until_within"].is_empty();
        let exact = runs.iter().filter(is_twin).filter(|run| run["cost"] == "0");
        let needed: usize = exact.filter_map(|run| run["max_rounds"].parse().ok()).min().unwrap();
        let cap: usize = until["max_rounds"].parse().unwrap();
        assert_eq!(until["rounds"], needed.min(cap).to_string());
        assert_eq!((until["capped"] == "true", until["cost"] == "0"), (needed > cap, needed <= cap));
        capped += usize::from(needed > cap);
    }
    assert!(printed.contains(&format!("(cap of 3 hit in {capped} of 30)")), "{printed}");
}

#[test]
fn compare_runs_on_any_file_and_its_report_leads_with_what_nothing_beats() {
    let sandbox = Sandbox::new();
    sandbox.write("p.csv", csv_of(&blobs(6000)));
    sandbox.refuses("run compare", "--data");
    assert!(
        sandbox.ok("run compare --data p.csv --k 4 --repetitions 1").out.replace('\n', " ").contains("nothing beats")
    );
    sandbox.ok("report results/compare");
    let page = sandbox.read("results/compare/report/report.html");
    let order = ["exchanges allowed", "At k = 4, the lowest cost", "cost against bytes", "<table>"];
    assert!(order.map(|part| page.find(part).unwrap()).is_sorted());
    let unbeaten = sandbox.table("results/compare/report/tables/unbeaten_compare.csv");
    assert!(
        unbeaten.iter().any(|row| row["Exchanges"] == "1")
            && unbeaten.iter().any(|row| row["Above the lowest"] == "0%")
    );
}

#[test]
fn a_generated_file_is_the_generators_data() {
    let sandbox = Sandbox::new();
    let config = |dataset: &str| {
        format!(
            "k = 3\nrepetitions = 1\nseed = 4\n[dataset]\n{dataset}\nprecision = 'f32'\n[[algorithm]]\nname = 'soccer'"
        )
    };
    for file in ["g.npy", "g.csv"] {
        sandbox.ok(&format!("gen-gaussian --k 3 --n 5e3 --seed 4 --out {file}"));
    }
    let results = ["generator = 'gaussian'\nrows = 5000", "path = 'g.npy'", "path = 'g.csv'"].map(|dataset| {
        sandbox.write("c.toml", config(dataset));
        sandbox.ok("run c.toml --out o --force");
        let record = sandbox.records("o").remove(0);
        (record["dataset"]["fingerprint"].clone(), record["results"].clone())
    });
    assert!(results[0] == results[1] && results[0] == results[2]);
}

#[test]
fn partitions_and_a_network_are_axes_of_the_grid() {
    let sandbox = Sandbox::new();
    sandbox.write("p.csv", csv_of(&blobs(9000)));
    let config = r#"{"k": 1, "machines": [3, 300], "repetitions": 1, "network": {"latency": 1, "bandwidth": "1G"},
        "dataset": {"path": "p.csv", "rows": 6000, "partition": ["contiguous", "shuffled", "skewed"]}, "algorithm": [{"name": "soccer-plus"}]}"#;
    sandbox.write("c.json", config);
    assert!(sandbox.ok("run c.json --out o").out.contains("T (modelled)"));
    let runs = sandbox.table("o/runs.csv");
    let number = |run: usize, column: &str| runs[run][column].parse::<f64>().unwrap();
    // One center is the mean of the same 6000 rows, however they are shared out.
    assert!(
        runs.len() == 6
            && (0..6)
                .all(|run| (number(run, "cost") / number(0, "cost") - 1.0).abs() < 1e-9 && runs[run]["rows"] == "6000")
    );
    assert!(runs[0]["fingerprint"] != runs[2]["fingerprint"] && runs[0]["fingerprint"] == runs[5]["fingerprint"]);
    // One exchange, over 2 hops and over 9. In the first the replies are so long that each hop takes a handshake too.
    let waiting = |run| (number(run, "modelled_seconds") - number(run, "total_seconds")).round();
    assert_eq!([waiting(0), waiting(1)], [2.0 * (1.0 + 3.0), 9.0 * (1.0 + 1.0)]);
    sandbox.ok("report o");
    assert!(sandbox.read("o/report/plots/c_modelled-time.svg").contains("modelled"));
}

#[test]
fn a_config_reads_as_windows_editors_save_it() {
    let sandbox = Sandbox::new();
    sandbox.write("my файлы/données 1.csv", "1,2\n5,7\n");
    let toml = "\u{feff}k = 2\r\nrepetitions = 1\r\n[dataset]\r\npath = 'données 1.csv'\r\n[[algorithm]]\r\nname = 'uniform'\r\n";
    let json =
        "\u{feff}{\"k\": 2, \"dataset\": {\"path\": \"données 1.csv\"},\r\n\"algorithm\": {\"name\": \"uniform\"}}";
    for (name, text) in [("c.TOML", toml), ("c.JSON", json)] {
        let utf16 = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        for bytes in [text.as_bytes().to_vec(), utf16, encoding_rs::WINDOWS_1252.encode(&text[3..]).0.into_owned()] {
            sandbox.write(&format!("my файлы/{name}"), bytes);
            assert!(succeeds(sandbox.command("run --dry-run").arg(format!("my файлы/{name}"))).out.contains("uniform"));
        }
    }
}

#[test]
fn a_name_in_a_legacy_code_page_is_not_guessed_at() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "c.toml",
        encoding_rs::WINDOWS_1251.encode(&every_algorithm(SMALL_GAUSSIAN).replace("'all'", "'опыт'")).0,
    );
    sandbox.refuses("run c.toml", "save it as UTF-8");
}

#[test]
fn a_wrong_request_is_refused_before_any_run() {
    let sandbox = Sandbox::new();
    sandbox.write("p.csv", "1,2\n5,7\n");
    sandbox.write("good.toml", every_algorithm(SMALL_GAUSSIAN));
    sandbox.write("bad.toml", "k = 2\ncolour = 1");
    sandbox.refuses("run good.toml bad.toml", "bad.toml, line 2: `colour` is an unknown key");
    sandbox.refuses("run good.toml higgs --offline", "--offline forbids a download");
    sandbox.refuses("run bigcross", "BigCross.data.gz");
    sandbox.refuses("run good.toml --data absent.csv", "no file absent.csv");
    sandbox.refuses("run good.toml --out p.csv/inside", "choose another folder with --out");
    sandbox.refuses("run nothing", "a built-in name: quick");
    assert_eq!(sandbox.listing(""), ["bad.toml", "good.toml", "p.csv"]);
    sandbox.refuses("run good.toml --data p.csv", "good.toml, line 2: `k` is 4, but the data has only 2 rows");
}

#[test]
fn an_own_copy_gets_the_recipe_but_no_published_figures() {
    let sandbox = Sandbox::new();
    sandbox.write("mine.csv", format!("caseid,a,b\n{}", csv_of(&blobs(200))));
    let output = sandbox.ok("run census1990 --data mine.csv --k 25 --repetitions 1 --out o");
    assert!(output.err.contains("not the official census1990 file") && !output.out.contains("published"));
    assert_eq!(sandbox.records("o")[0]["dataset"]["dimensions"], 2);
}
