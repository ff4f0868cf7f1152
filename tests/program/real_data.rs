//! Other people's files, from the folder that `SOCCER_TEST_DATA` names. `datasets/README.md` lists them.
#![cfg(unix)]

use crate::sandbox::{Sandbox, cost_of};

/// A sandbox in which `data` is that folder.
fn with_data() -> Sandbox {
    let (sandbox, folder) =
        (Sandbox::new(), std::env::var("SOCCER_TEST_DATA").expect("SOCCER_TEST_DATA names the folder of real data"));
    std::os::unix::fs::symlink(std::fs::canonicalize(folder).unwrap(), sandbox.path("data")).unwrap();
    sandbox
}

const KDD: &str = "data/kddcup99/kddcup.data_10_percent.gz";
const CENSUS: &str = "data/census1990/USCensus1990_head.data.txt.gz";

/// Rows, columns and Σ (i mod 7 + 1) × the i-th value, as NumPy 2.4 and pyarrow 26 read each file.
const READABLE: &[(&str, usize, usize, f64)] = &[
    ("npy/10-float32.npy", 10, 1, 3091.0),
    ("npy/65x65-float16.npy", 65, 65, 2137112.0),
    ("npy/65x65-float32.npy", 65, 65, 2125334.0),
    ("npy/65x65-float64.npy", 65, 65, 2108549.0),
    ("npy/65x65-int16.npy", 65, 65, 2135060.0),
    ("npy/65x65-int64.npy", 65, 65, 2153671.0),
    ("npy/65x65-int8.npy", 65, 65, 10635.0),
    ("npy/generated_2d_big_endian_fortran.npy", 4, 3, 257.0),
    ("npy/generated_v2_header.npy", 4, 3, 257.0),
    ("npy/generated_v3_header.npy", 4, 3, 257.0),
    ("npy/win64python2.npy", 2, 1, 3.0),
    ("parquet/alltypes_dictionary.parquet", 2, 8, 110.30000002384186),
    ("parquet/alltypes_plain.parquet", 8, 8, 487.9000003814698),
    ("parquet/alltypes_plain.snappy.parquet", 2, 8, 128.30000002384185),
    ("parquet/alltypes_tiny_pages.parquet", 7300, 10, 168625353.79896915),
    ("parquet/byte_stream_split.zstd.parquet", 300, 2, -185.21435833106733),
    ("parquet/byte_stream_split_extended.gzip.parquet", 200, 12, 716560863988930.5),
    ("parquet/concatenated_gzip_members.parquet", 513, 1, 526846.0),
    ("parquet/datapage_v1-snappy-compressed-checksum.parquet", 5120, 2, 717810078680.0),
    ("parquet/delta_binary_packed.parquet", 200, 66, 9.591448792412046e+21),
    ("parquet/hadoop_lz4_compressed.parquet", 4, 2, 25497677187.25),
    ("parquet/int32_decimal.parquet", 24, 1, 1148.0),
    ("parquet/int64_decimal.parquet", 24, 1, 1148.0),
    ("parquet/lz4_raw_compressed.parquet", 4, 2, 25497677187.25),
];

#[test]
#[ignore = "needs SOCCER_TEST_DATA"]
fn each_sample_file_reads_as_numpy_or_pyarrow_reads_it_or_is_refused() {
    let sandbox = with_data();
    for &(file, rows, columns, checksum) in READABLE {
        let (points, _) = sandbox.convert(&format!("data/formats/{file}"));
        let sum: f64 = points.iter().enumerate().map(|(i, value)| value * (i % 7 + 1) as f64).sum();
        assert_eq!((points.dim(), sum), ((rows, columns), checksum), "{file}");
    }
    let reasons = [
        ("c64", "complex"),
        ("example", "3-D"),
        ("order", "3-D"),
        ("structured", "structured"),
        (".npz", "--array"),
        ("v2", "the list"),
        ("list", "the list"),
        ("single_nan", "every value is missing"),
        ("", "missing"),
    ];
    let files = ["npy", "parquet"].into_iter().flat_map(|folder| {
        sandbox.listing(&format!("data/formats/{folder}")).into_iter().map(move |name| format!("{folder}/{name}"))
    });
    for file in files.filter(|file| READABLE.iter().all(|(readable, ..)| readable != file)) {
        sandbox.refuses(
            &format!("convert data/formats/{file} --out o.npy"),
            reasons.iter().find(|(part, _)| file.contains(part)).unwrap().1,
        );
    }
    assert_eq!(sandbox.convert("data/formats/npy/npyz_compressed.npz --array ints").0.dim(), (4, 1));
}

#[test]
#[ignore = "needs SOCCER_TEST_DATA"]
fn the_papers_configs_run_on_the_samples() {
    let sandbox = with_data();
    let samples = [
        ("higgs", "data/higgs/higgs_test_5k.csv.gz", 5000, 29),
        ("higgs", "data/higgs/higgs_sas_sample.csv.gz", 10_984, 29),
        ("higgs-minibatch", "data/higgs/higgs_head7000_lightgbm.tsv.gz", 7000, 29),
        ("census1990", CENSUS, 15_317, 68),
    ];
    for (config, file, rows, dimensions) in samples {
        assert!(
            sandbox
                .ok(&format!("run {config} --data {file} --k 25 --repetitions 1 --out o --force --offline"))
                .err
                .contains("not the official")
        );
        let dataset = &sandbox.records("o")[0]["dataset"];
        assert!(dataset["rows"] == rows && dataset["dimensions"] == dimensions, "{dataset}");
    }
}

#[test]
#[ignore = "needs SOCCER_TEST_DATA"]
fn kdd_comes_out_as_from_the_authors_program() {
    let sandbox = with_data();
    sandbox.ok(&format!("run kddcup99-10percent --data {KDD} --out o --offline"));
    sandbox.ok("report o");
    let mut checked = 0;
    for row in sandbox.table("o/report/comparison.csv") {
        let [ours, theirs] = ["mean", "published_mean"].map(|column| row[column].parse::<f64>().unwrap());
        let tolerance = match (row["algorithm"].as_str(), row["figure"].as_str(), row["max_rounds"].as_str()) {
            ("soccer", "rounds" | "sample_size", _) => 1.0,
            (_, "cost", "" | "3" | "5") => 0.25 * theirs,
            _ => continue,
        };
        assert!((ours - theirs).abs() <= tolerance, "{row:?}");
        checked += 1;
    }
    assert_eq!(checked, 14);
}

/// Every figure that the authors' program has for the file must agree with ours, or be close.
fn check_against_the_authors_program(sandbox: &Sandbox, input: &str, cells: usize) {
    sandbox.ok(&format!("convert {input} --out points.npy"));
    sandbox.ok("run authors --data points.npy --out o --force");
    sandbox.ok("report o");
    let figures = sandbox.table("o/report/comparison.csv");
    assert_eq!(figures.iter().filter(|row| row["figure"] == "cost").count(), cells, "{input}");
    for row in figures {
        let is_too_noisy = row["verdict"] == "inconclusive" && row["tolerance"].parse::<f64>().unwrap() > 0.25;
        assert!(["agrees", "close"].contains(&row["verdict"].as_str()) || is_too_noisy, "{input}: {row:?}");
    }
}

#[test]
#[ignore = "needs SOCCER_TEST_DATA"]
fn skin_and_birch1_come_out_as_from_the_authors_program() {
    let sandbox = with_data();
    check_against_the_authors_program(&sandbox, "data/skin/Skin_NonSkin.txt.gz --exclude 4", 7);
    check_against_the_authors_program(&sandbox, "data/sipu/birch1.data.gz", 7);
}

#[test]
#[ignore = "needs datasets/glove100.npy, which scripts/peers/real_sets.py writes"]
fn glove100_comes_out_as_from_the_authors_program() {
    let sandbox = Sandbox::new();
    std::os::unix::fs::symlink(concat!(env!("CARGO_MANIFEST_DIR"), "/datasets"), sandbox.path("data")).unwrap();
    check_against_the_authors_program(&sandbox, "data/glove100.npy", 4);
}

#[test]
#[ignore = "needs SOCCER_TEST_DATA"]
fn the_default_effort_costs_less_than_scikit_learn() {
    let (sandbox, mut log_ratios) = (with_data(), Vec::new());
    for row in sandbox.table("data/peer_costs.csv") {
        let (name, k) = (row["dataset"].as_str(), &row["k"]);
        let input = match name {
            "kddcup99-10percent" => KDD.to_owned(),
            "skin" => "data/skin/Skin_NonSkin.txt.gz --exclude 4".to_owned(),
            "census-head" => format!("{CENSUS} --exclude caseid"),
            "covtype-head" => "data/covtype/covtype.20k.data.gz --exclude 55".to_owned(),
            _ => format!("data/sipu/{name}.data.gz"),
        };
        let cost = (0..5)
            .map(|seed| sandbox.json(&format!("cluster {input} --k {k} --seed {seed}"))["cost"].as_f64().unwrap())
            .sum::<f64>()
            / 5.0;
        let [sklearn, bkmeans] =
            ["sklearn_cost", "bkmeans_cost"].map(|column| cost / row[column].parse::<f64>().unwrap());
        assert!(
            sklearn <= 1.0 && (bkmeans <= 1.001 || !input.contains("sipu")),
            "{name}, k = {k}: {sklearn}, {bkmeans}"
        );
        log_ratios.push(sklearn.ln());
    }
    assert!((log_ratios.iter().sum::<f64>() / log_ratios.len() as f64).exp() <= 0.97);
}

#[test]
#[ignore = "needs SOCCER_TEST_DATA"]
fn the_true_k_is_suggested() {
    let sandbox = with_data();
    for (name, k) in [("s1", 15), ("a3", 50), ("unbalance", 8)] {
        for seed in 0..3 {
            let result = sandbox.json(&format!("cluster data/sipu/{name}.data.gz --k 2..60 --seed {seed}"));
            assert_eq!(result["suggested_k"], k, "{name}");
        }
    }
    assert_eq!(sandbox.json("cluster data/sipu/birch1.data.gz --k 90..110")["suggested_k"], 100);
}

#[test]
#[ignore = "needs SOCCER_TEST_DATA"]
fn the_best_effort_reaches_every_proven_optimum_and_the_default_comes_within_a_hundredth() {
    let sandbox = with_data();
    let cases = sandbox.table("data/optima/values.csv");
    assert_eq!(cases.len(), 90);
    for case in cases {
        let arguments = format!("cluster data/optima/{}.txt.gz --k {} --precision f64", case["dataset"], case["k"]);
        let excess = |effort: &str| {
            crate::sandbox::cost_of(&sandbox.json(&format!("{arguments} --effort {effort}")))
                / case["cost"].parse::<f64>().unwrap()
                - 1.0
        };
        assert!(excess("default") < 0.01, "{arguments}");
        // The values are printed to six digits.
        assert!(case["kind"] != "proven" || excess("best") < 1e-5, "{arguments}");
    }
}

#[test]
#[ignore = "needs SOCCER_TEST_DATA"]
fn kdd_without_its_outliers_costs_less_than_trimming_and_refitting_reached() {
    let sandbox = with_data();
    assert!(sandbox.ok(&format!("cluster {KDD} --k 12")).err.contains("--outliers"));
    for seed in 0..3 {
        let result = sandbox.json(&format!("cluster {KDD} --k 25 --scale standard --outliers 1% --seed {seed}"));
        assert!(cost_of(&result) <= 263_000.0 && result["outliers"] == 4940, "seed {seed}: {}", cost_of(&result));
    }
}
