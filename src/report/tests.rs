use super::*;
use crate::datasets::generate::Means;
use crate::experiment::store;

/// Two repetitions of SOCCER and of k-means|| as stored by format 1, edited to match the settings of a cell in the
/// paper.
fn records() -> Vec<Record> {
    let stored =
        include_str!("../../tests/formats/runs-1.jsonl").lines().map(|line| store::parse(line.as_bytes()).unwrap());
    let mut records: Vec<_> = stored.filter(|record| record.parameters.algorithm.parameters.rules.is_some()).collect();
    for record in &mut records {
        record.dataset.official = true;
        record.parameters.k = 25;
        record.parameters.machines = 50;
        record.parameters.network = None;
        record.revisions = record.parameters.revisions();
        record.results.cost = 150.0 + record.repetition as f64;
    }
    records
}

/// Ten runs of the paper's SOCCER cell for k = 25 and ε = 0.1, each with the published results.
fn faithful_runs() -> Vec<Record> {
    let mut record = records().remove(0);
    record.results.sample_size = Some(25_335);
    record.results.output_size = 96;
    record.results.cost = 150.2;
    (0..10).map(|repetition| Record { repetition, ..record.clone() }).collect()
}

fn tally(records: &[Record]) -> String {
    agreement::sentences(&agreement::judge(&Experiment::all(records))).concat()
}

fn first_tables(records: &[Record]) -> Vec<ReportTable> {
    appendix::tables(&Experiment::all(records)[0])
}

fn column<'a>(table: &'a ReportTable, heading: &str) -> Vec<&'a str> {
    let column = table.header.iter().position(|other| other == heading).unwrap();
    table.rows.iter().map(|row| row[column].text.as_str()).collect()
}

#[test]
fn the_tables_look_as_they_did() {
    let tables = appendix::tables(&Experiment::all(&records())[0]);
    insta::assert_snapshot!("markdown", tables.iter().map(markdown::table).collect::<String>());
    insta::assert_snapshot!("latex", latex::table(&tables[0]));
}

#[test]
fn published_figures_stand_only_beside_the_papers_own_setting() {
    let changes: [fn(&mut Record); 6] = [
        |record| record.parameters.lost_machines = 1,
        |record| record.parameters.algorithm.parameters.polish = Some(1),
        |record| record.parameters.algorithm.parameters.reduction = Some(crate::kmeans::BlackBox::Kmeans),
        |record| record.dataset.official = false,
        |record| record.parameters.machines = 49,
        |record| record.parameters.partition = crate::engine::Partition::Skewed,
    ];
    assert_eq!(first_tables(&records()).len(), 2);
    for change in changes {
        let mut records = records();
        records.iter_mut().for_each(change);
        assert_eq!(first_tables(&records).len(), 1);
    }
}

#[test]
fn a_spoilt_minority_of_the_runs_differs() {
    assert!(tally(&faithful_runs()).contains("1 agree, 0 close, 0 inconclusive, 0 differ"));
    // The last leaves the mean as it was.
    for factors in [&[1e6; 4][..], &[2.0], &[0.0], &[0.1, 1.9]] {
        let mut runs = faithful_runs();
        runs.iter_mut().zip(factors).for_each(|(run, factor)| run.results.cost *= factor);
        assert!(tally(&runs).contains("0 agree, 0 close, 0 inconclusive, 1 differ"), "{factors:?}");
    }
}

#[test]
fn a_cell_that_two_experiments_share_counts_once_unless_their_runs_differ() {
    let renamed = |record| Record { experiment: "copy".into(), ..record };
    let mut runs = [faithful_runs(), faithful_runs().into_iter().map(renamed).collect()].concat();
    assert!(tally(&runs).contains("of 1 distinct cell:") && tally(&runs[..13]).contains("of 1 distinct cell:"));
    runs[19].results.cost = 1e6;
    assert!(tally(&runs).contains("of 2 distinct cells: 1 agree, 0 close, 0 inconclusive, 1 differ"));
}

#[test]
fn runs_on_random_means_are_never_pooled_with_those_on_the_papers_and_yield_to_them() {
    let on = |means, cost| {
        let mut runs = faithful_runs();
        for run in &mut runs {
            run.dataset.generator = Some(crate::datasets::generate::Shape::as_in_the_paper(means));
            run.results.cost = cost;
        }
        runs
    };
    let runs = [on(Means::Random, 999.0), on(Means::Paper, 150.2)].concat();
    let titles: Vec<_> = Experiment::all(&runs).iter().map(Experiment::title).collect();
    assert_eq!(titles, ["stored, with random means", "stored: gaussian"]);
    assert!(tally(&runs).contains("of 1 distinct cell: 1 agree") && tally(&runs[..10]).contains("1 differ"));
}

#[test]
fn the_overview_names_the_best_algorithm_for_each_budget_in_the_median_and_the_worst_case() {
    let [soccer, parallel, ..] = &records().into_iter().filter(|run| run.repetition == 0).collect::<Vec<_>>()[..]
    else {
        panic!("the stored runs have both")
    };
    // With 3 exchanges against SOCCER's 5, k-means|| is a little better at two k, and far worse at the third.
    let mut runs = Vec::new();
    for (k, cost) in [(2, 0.9), (3, 0.9), (4, 7.0)] {
        for (run, cost, exchanges) in [(soccer, 1.0, 5), (parallel, cost, 3)] {
            let mut run = run.clone();
            (run.parameters.k, run.results.cost, run.results.accounts.traffic.exchanges) = (k, cost, exchanges);
            runs.push(run);
        }
    }
    // A config with fewer settings has k-means|| only with many exchanges, and must not hide those with few.
    let mut other = runs[..2].to_vec();
    other.iter_mut().for_each(|run| run.experiment = "other".into());
    other[1].results.accounts.traffic.exchanges = 9;
    let mut polished = runs[0].clone();
    polished.parameters.algorithm.parameters.polish = Some(1);
    runs.extend(other.into_iter().chain([polished]));
    let page = markdown::document(&sections(&Experiment::all(&runs), &[])[..1]).replace('\\', "");
    let first = "the lowest cost is that of k-means|| if 3 exchanges may be made";
    assert!(page.contains(&format!("median of 3 cases, {first}.")), "{page}");
    assert!(page.contains(&format!("worst of them, {first}; then SOCCER if 5 exchanges may be made.")), "{page}");
}

#[test]
fn revisions_get_rows_of_their_own_and_mixed_hardware_is_marked() {
    let mut runs = faithful_runs();
    for run in &mut runs[..4] {
        run.revisions.clear();
        run.results.cost = 999.0;
    }
    runs[9].platform.threads = 64;
    let results = &first_tables(&runs)[0];
    assert_eq!(column(results, "Cost"), ["999", "150.2"]);
    assert_eq!(column(results, "Revisions")[0], "none recorded");
    assert_eq!(column(results, "Hardware"), ["1", "1 + 2"]);
    assert!(results.note.contains("(2) AMD EPYC, avx512, 64 threads"));
    assert!(tally(&runs).contains("of 1 distinct cell: 1 agree"));
}

#[test]
fn the_authors_program_is_never_called_published() {
    let fingerprint = include_str!("../../datasets/authors-program.csv").lines().nth(1).unwrap().split(',').nth(1);
    let mut runs = faithful_runs();
    for run in &mut runs {
        run.dataset.official = false;
        run.dataset.fingerprint = fingerprint.unwrap().into();
    }
    let summary = terminal::summary(&runs);
    assert!(summary.contains("beside the authors' program") && !summary.contains("published"), "{summary}");
}

#[test]
fn a_setting_is_unbeaten_unless_another_is_as_good_in_both_cost_and_price() {
    // SOCCER, one draw of k-means||, and k-means|| until SOCCER's cost.
    let figures = [(1.0, 4, 900), (3.0, 3, 100), (2.0, 4, 500)];
    let mut runs = records();
    runs.retain(|run| run.repetition == 0);
    for (run, (cost, exchanges, bytes)) in runs.iter_mut().zip(figures) {
        run.dataset.official = false;
        run.results.cost = cost;
        run.results.accounts.traffic = crate::engine::Traffic { exchanges, bytes_down: bytes, ..Default::default() };
    }
    let experiment = &Experiment::all(&runs)[0];
    let table = frontier::table(experiment);
    assert_eq!(column(&table, "Above the lowest"), ["200%", "100%", "0%"]);
    assert_eq!(column(&table, "Unbeaten for its"), ["exchanges and bytes", "bytes", "exchanges and bytes"]);
    assert!(
        frontier::findings(experiment)[0]
            .contains("lowest cost is that of SOCCER (ε = 0.1), for 4 exchanges and 900 B")
    );
}

#[test]
fn experiments_of_one_name_are_titled_by_what_differs() {
    let mut runs = vec![records().remove(0); 2];
    let title = Experiment::all(&runs)[0].title();
    (runs[0].dataset.dimensions, runs[1].dataset.dimensions) = (4, 3);
    let titles: Vec<_> = Experiment::all(&runs).iter().map(Experiment::title).collect();
    assert_eq!(titles, [format!("{title} (4 columns)"), format!("{title} (3 columns)")]);
}

#[test]
fn costs_that_differ_by_rounding_are_tied() {
    let mut runs = records();
    runs.retain(|run| run.repetition == 0);
    for (run, cost) in runs.iter_mut().zip([7.496_891_268_1, 7.496_891_267_9, 7.5]) {
        run.dataset.official = false;
        run.results.cost = cost;
        run.results.accounts.traffic = crate::engine::Traffic { exchanges: 2, ..Default::default() };
    }
    let experiments = Experiment::all(&runs);
    assert_eq!(column(&frontier::table(&experiments[0]), "Above the lowest"), ["0%", "0%"]);
    assert!(frontier::findings(&experiments[0])[0].contains("It is tied with k-means||."));
    let overview = markdown::document(&Vec::from_iter(overview::section(&experiments)));
    assert!(overview.contains("that of SOCCER and k-means"), "{overview}");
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
