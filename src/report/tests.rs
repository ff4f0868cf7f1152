use super::published::Verdict;
use super::summary::Stat;
use super::*;

/// Two repetitions of SOCCER and of k-means|| as stored by format 1, dressed as the paper's cell.
fn records() -> Vec<Record> {
    let stored = include_str!("../../tests/formats/runs-1.jsonl")
        .lines()
        .map(|line| serde_json::from_str::<Record>(line).unwrap());
    let mut records: Vec<_> =
        stored.filter(|record| record.parameters.algorithm.describe().1.rules.is_some()).collect();
    for record in &mut records {
        (record.dataset.official, record.parameters.k, record.parameters.machines, record.parameters.network) =
            (true, 25, 50, None);
        record.results.cost = 150.0 + record.repetition as f64;
    }
    records
}

#[test]
fn the_tables_look_as_they_did() {
    let tables = appendix::tables(&Experiment::all(&records())[0]);
    insta::assert_snapshot!("markdown", tables.iter().map(markdown::table).collect::<String>());
    insta::assert_snapshot!("latex", latex::table(&tables[0]));
}

#[test]
fn published_figures_stand_only_beside_the_papers_own_setting() {
    let changes: [fn(&mut Record); 3] = [
        |record| record.dataset.official = false,
        |record| record.parameters.machines = 49,
        |record| record.parameters.partition = crate::data::partition::Partition::Skewed,
    ];
    assert_eq!(tables_of(&records(), "stored").len(), 2);
    for change in changes {
        let mut records = records();
        records.iter_mut().for_each(change);
        assert_eq!(tables_of(&records, "stored").len(), 1);
    }
}

#[test]
fn a_verdict_uses_both_spreads() {
    let stat = |mean, sd| Stat { mean, sd, count: 9 };
    assert_eq!(Verdict::of(stat(100.4, 0.0), stat(100.0, 0.0)), Verdict::Agrees);
    assert_eq!(Verdict::of(stat(104.0, 1.0), stat(100.0, 1.0)), Verdict::Close);
    assert_eq!(Verdict::of(stat(149.0, 30.0), stat(100.0, 40.0)), Verdict::Agrees);
    assert_eq!(Verdict::of(stat(151.0, 30.0), stat(100.0, 40.0)), Verdict::Differs);
}

#[test]
fn the_spread_is_the_sample_standard_deviation() {
    let stat = Stat::of([2.0, 4.0, 9.0].into_iter()).unwrap();
    assert!(stat.mean == 5.0 && (stat.sd - 13f64.sqrt()).abs() < 1e-12);
    assert_eq!(Stat::of([0.1; 3].into_iter()), Some(Stat { mean: 0.1, sd: 0.0, count: 3 }));
}

#[test]
fn a_hostile_name_stays_text_in_every_format() {
    const NAME: &str = "=1+<script>|\\input{x}_[a](b)";
    let (mut records, folder) = (records(), tempfile::tempdir().unwrap());
    for record in &mut records {
        (record.experiment, record.dataset.name) = (NAME.into(), NAME.into());
    }
    write_report(&records, folder.path()).unwrap();
    write_run_files(&records, folder.path()).unwrap();
    let read = |name: &str| fs::read_to_string(folder.path().join(name)).unwrap();
    assert!(!read("report.html").contains("<script") && read("report.html").contains("=1+&lt;script&gt;"));
    assert!(!read("report.tex").contains("\\input") && read("report.tex").contains(r"\textbackslash{}input\{x\}\_"));
    assert!(read("report.md").contains(r"=1+&lt;script&gt;\|\\input{x}\_\[a\](b)"));
    for file in ["summary.csv", "runs.csv", "tables/datasets.csv"] {
        assert!(read(file).lines().skip(1).all(|line| line.starts_with("'=1+")), "{file}");
    }
}
