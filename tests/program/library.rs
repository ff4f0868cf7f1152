use ndarray::{Array2, array};
use soccer_bench::{
    Algorithm, BlackBox, Bounds, Effort, Error, Metric, Missing, Model, NO_CLUSTER, Options, Outliers, Scale, choose_k,
    cluster,
};

use crate::sandbox::{Sandbox, blobs, cost_of, noise};

#[test]
fn the_library_gives_what_the_program_gives() {
    let (sandbox, points) = (Sandbox::new(), blobs(40_000));
    sandbox.save("p.npy", &points);
    let printed = sandbox.json("cluster p.npy --k 7 --seed 5 --effort fast --labels l.txt");
    let column_major = points.t().as_standard_layout().into_owned();
    for view in [points.view(), column_major.t()] {
        let result = cluster(view, &Options::new(7).seed(5).effort(Effort::Fast)).unwrap();
        assert_eq!(
            (Some(result.cost), Some(result.rounds as u64)),
            (printed["cost"].as_f64(), printed["rounds"].as_u64())
        );
        assert!(result.labels.iter().map(|&label| label as i64).eq(sandbox.labels("l.txt")));
    }
}

#[test]
fn values_too_small_to_square_are_still_told_apart() {
    let result = cluster(array![[1e-30f32], [5e-30], [1e-30]].view(), &Options::new(2)).unwrap();
    assert_eq!((result.centers[[result.labels[1], 0]], result.sizes[result.labels[0]]), (5e-30, 2));
}

#[test]
fn bad_input_is_an_error() {
    assert!(matches!(cluster(Array2::<f32>::zeros((3, 0)).view(), &Options::new(1)), Err(Error::Empty)));
    for k in [0, 3] {
        assert!(matches!(cluster(array![[1.0], [2.0]].view(), &Options::new(k)), Err(Error::BadK { most: 2, .. })));
    }
    for bad in [f32::NAN, f32::INFINITY, -1e20] {
        assert!(matches!(
            cluster(array![[1.0, 2.0], [bad, 4.0]].view(), &Options::new(1)),
            Err(Error::BadValue { row: 1, column: 0, .. })
        ));
    }
}

#[test]
fn every_option_gives_the_programs_model_and_models_pass_both_ways() {
    let (sandbox, mut points) = (Sandbox::new(), blobs(40_000).mapv(|x| x as f32));
    points[[7, 1]] = f32::NAN;
    let weights = Array2::from_shape_fn((40_000, 1), |(row, _)| 50.0 * noise(row, 5));
    sandbox.save("p.npy", &points);
    sandbox.save("w.npy", &weights);
    let printed = sandbox
        .json("cluster p.npy --k 5 --metric cosine --weights w.npy --missing mean --model m.json --assignments a.csv");
    let options = Options::new(5).metric(Metric::Cosine).weights(weights.iter().copied()).fill_missing();
    let result = cluster(points.view(), &options).unwrap();
    assert!(result.cost == cost_of(&printed) && result.model == Model::load(sandbox.path("m.json")).unwrap());

    let predicted = result.model.predict(points.mapv(f64::from).view()).unwrap();
    let written = sandbox.table("a.csv");
    assert!(
        predicted.labels == result.labels
            && written.iter().map(|row| row["distance"].parse::<f64>().unwrap()).eq(predicted.distances)
    );
    result.model.save(sandbox.path("saved.json")).unwrap();
    assert_eq!(cost_of(&sandbox.json("predict p.npy --model saved.json")), predicted.cost);

    sandbox.ok("cluster p.npy --k 5 --scale minmax --missing mean --model scaled.json");
    for name in ["m.json", "scaled.json"] {
        let refined =
            cluster(points.view(), &Options::refining(&Model::load(sandbox.path(name)).unwrap()).max_passes(2))
                .unwrap();
        assert_eq!(refined.cost, cost_of(&sandbox.json(&format!("cluster p.npy --init {name} --max-passes 2"))));
    }
}

#[test]
fn the_library_chooses_and_reports_as_the_program_does() {
    let (sandbox, points) = (Sandbox::new(), blobs(5000));
    sandbox.save("p.npy", &points);
    let printed = sandbox.json("cluster p.npy --k 2..9 --report r.html");
    let choice = choose_k(points.view(), 2..=9, &Options::new(1)).unwrap();
    assert_eq!(
        choice.candidates.iter().map(|candidate| candidate.cost).collect::<serde_json::Value>(),
        printed["cost"]
    );
    let suggested = choice.suggested.unwrap();
    assert_eq!((suggested.sizes.len(), &printed["suggested_k"]), (6, &6.into()));
    let page = suggested.model.report(points.view(), None, &choice.candidates).unwrap();
    assert!(page.replace("an array", "p.npy") == sandbox.read("r.html"));
}

#[test]
fn bad_options_are_errors_too() {
    let points = array![[1.0, 2.0], [0.0, 0.0]];
    let refusal = |options: Options| cluster(points.view(), &options).unwrap_err();
    assert!(matches!(refusal(Options::new(1).weights([1.0, -1.0])), Error::BadWeight { row: 1, .. }));
    assert!(matches!(refusal(Options::new(1).weights([1.0])), Error::WeightCount { weights: 1, rows: 2, .. }));
    assert!(matches!(refusal(Options::new(1).weights([0.0; 2])), Error::NoWeight));
    assert!(matches!(refusal(Options::new(1).metric(Metric::Cosine)), Error::ZeroRow { row: 1, .. }));
    assert!(matches!(
        refusal(Options::new(1).init(array![[1.0]].view())),
        Error::Dimensions { found: 2, expected: 1, .. }
    ));
    assert!(matches!(refusal(Options::new(1).init(points.view())), Error::BadStart(_)));
    assert!(matches!(refusal(Options::new(1).init(array![[f32::NAN, 1.0]].view())), Error::BadStart(_)));
    let gaps = array![[1.0, f64::NAN]];
    assert!(matches!(cluster(gaps.view(), &Options::new(1).fill_missing()), Err(Error::EmptyColumn { column: 1, .. })));
    assert!(matches!(choose_k(points.view(), 0..=2, &Options::new(1)), Err(Error::BadK { k: 0, .. })));
    assert!(matches!(Model::from_json("{}"), Err(Error::BadModel(_))));
}

/// `python/tests/test_options.py` holds Python to the command in the same way.
#[test]
fn every_way_of_preparing_the_rows_gives_the_programs_bits() {
    let (sandbox, whole) = (Sandbox::new(), blobs(33_000).mapv(|x| x as f32));
    let mut gaps = whole.clone();
    // Dropping these leaves few enough rows for one machine, where there were two.
    (0..33_000).step_by(100).for_each(|row| gaps[[row, row / 100 % 2]] = [f32::NAN, f32::INFINITY][row / 300 % 2]);
    let mut zeros = gaps.clone();
    zeros.row_mut(7).fill(0.0);
    let weights = Array2::from_shape_fn((33_000, 1), |(row, _)| (9.0 * noise(row, 5)).floor());
    sandbox.save("w.npy", &weights);
    for (missing, points) in [(Missing::Error, &whole), (Missing::Drop, &zeros), (Missing::Mean, &gaps)] {
        sandbox.save("p.npy", points);
        for scale in [Scale::None, Scale::Standard, Scale::Minmax] {
            for metric in [Metric::Euclidean, Metric::Cosine] {
                for weighting in ["", "--weights w.npy"] {
                    let flags = format!("--missing {missing:?} --scale {scale:?} --metric {metric:?} {weighting}")
                        .to_lowercase();
                    let printed = sandbox
                        .json(&format!("cluster p.npy --k 4 --effort fast {flags} --model m.json --labels l.txt"));
                    let mut options = Options::new(4).effort(Effort::Fast).missing(missing).scale(scale).metric(metric);
                    if !weighting.is_empty() {
                        options = options.weights(weights.iter().copied());
                    }
                    let result = cluster(points.view(), &options).unwrap();
                    assert_eq!(
                        (result.cost, result.model.to_json()),
                        (cost_of(&printed), sandbox.read("m.json")),
                        "{flags}"
                    );
                    assert!(result.labels.iter().map(|&label| label as i64).eq(sandbox.labels("l.txt")), "{flags}");
                    assert!(
                        result.model.missing(missing).predict(points.view()).unwrap().labels == result.labels,
                        "{flags}"
                    );
                    assert_eq!(result.labels[100] == NO_CLUSTER, missing == Missing::Drop);
                }
            }
        }
    }
}

#[test]
fn the_algorithms_options_give_the_programs_bits_and_each_has_an_effect() {
    let (sandbox, points) = (Sandbox::new(), blobs(20_000));
    sandbox.save("p.npy", &points);
    let soccer = Options::new(9).algorithm(Algorithm::Soccer);
    let mut costs = Vec::new();
    for (flags, options) in [
        ("--algorithm soccer", soccer.clone()),
        ("--algorithm soccer --epsilon 0.01", soccer.clone().epsilon(0.01)),
        ("--algorithm soccer --black-box minibatch", soccer.clone().black_box(BlackBox::Minibatch)),
        ("--algorithm soccer --machines 7", soccer.clone().machines(7)),
        ("--algorithm soccer --max-passes 50", soccer.clone().max_passes(50)),
        ("--algorithm soccer --max-passes 50 --tolerance 0.5", soccer.max_passes(50).tolerance(0.5)),
        ("--algorithm kmeans-parallel", Options::new(9).algorithm(Algorithm::KmeansParallel)),
        ("--algorithm kmeans-parallel --rounds 1", Options::new(9).algorithm(Algorithm::KmeansParallel).rounds(1)),
    ] {
        let cost = cluster(points.view(), &options).unwrap().cost;
        assert!(
            cost == cost_of(&sandbox.json(&format!("cluster p.npy --k 9 {flags}"))) && !costs.contains(&cost),
            "{flags}"
        );
        costs.push(cost);
    }
}

#[test]
fn each_front_end_names_an_option_in_its_own_words() {
    let sandbox = Sandbox::new();
    sandbox.write("p.csv", "1.5\n2\n");
    let refusal = |options: Options| cluster(array![[1.5], [f64::NAN]].view(), &options).unwrap_err();
    let error = refusal(Options::new(1).rounds(2));
    assert!(matches!(error, Error::NotApplicable { option: "rounds", .. }));
    assert_eq!(error.to_string(), "rounds applies only to algorithm(Algorithm::KmeansParallel)");
    sandbox.refuses("cluster p.csv --k 1 --rounds 2", "--rounds applies only to --algorithm kmeans-parallel");
    assert!(matches!(refusal(Options::new(1).epsilon(1.0)), Error::OutOfRange { option: "epsilon", .. }));
    sandbox.refuses("cluster p.csv --k 1 --epsilon nan", "--epsilon must be above 0 and below 1");
    assert!(refusal(Options::new(1)).to_string().contains("missing(Missing::Drop) skips such rows"));
    let all_gaps = cluster(array![[f32::NAN]].view(), &Options::new(1).missing(Missing::Drop));
    assert!(matches!(all_gaps, Err(Error::AllDropped)));
}

#[test]
fn a_refined_model_keeps_its_column_names() {
    let sandbox = Sandbox::new();
    sandbox.write("p.csv", "x,y\n0,1\n10,21\n");
    sandbox.write("swapped.csv", "y,x\n20,10\n");
    sandbox.ok("cluster p.csv --k 2 --model m.json");
    let options = Options::refining(&Model::load(sandbox.path("m.json")).unwrap());
    cluster(array![[0.0, 0.0], [10.0, 20.0]].view(), &options).unwrap().model.save(sandbox.path("new.json")).unwrap();
    assert_eq!(cost_of(&sandbox.json("predict swapped.csv --model new.json")), 0.0);
}

#[test]
fn a_models_name_gives_the_same_file_as_in_the_program() {
    let sandbox = Sandbox::new();
    sandbox.write("p.csv", "x,y\n0,1\n10,21\n");
    for (extension, magic) in [("gz", 0x1f), ("zst", 0x28), ("bz2", b'B')] {
        sandbox.ok(&format!("cluster p.csv --k 2 --model m.json.{extension}"));
        let [theirs, ours] = ["m", "again"].map(|name| sandbox.path(&format!("{name}.json.{extension}")));
        Model::load(&theirs).unwrap().save(&ours).unwrap();
        let [theirs, ours] = [theirs, ours].map(|path| std::fs::read(path).unwrap());
        assert!(theirs == ours && ours[0] == magic, "{extension}");
    }
}

/// These hold in the released library, so a program may depend on them.
#[test]
fn the_public_types_can_cross_threads_and_unwinding() {
    fn is_plain<V: Clone + Send + Sync + std::panic::UnwindSafe + std::panic::RefUnwindSafe + Unpin>(value: &V) -> V {
        value.clone()
    }
    let result = cluster(array![[1.0], [3.0]].view(), &is_plain(&Options::new(1))).unwrap();
    assert_eq!(is_plain(&result), result);
}

#[test]
fn outliers_and_bounds_hold_in_a_fit_and_in_a_prediction() {
    let points = array![[0.0], [1.0], [10.0], [11.0], [1000.0]];
    let trimmed = cluster(points.view(), &Options::new(2).outliers(Outliers::Share(0.2))).unwrap();
    assert_eq!((trimmed.cost, trimmed.labels[4], trimmed.model.outlier_distance()), (1.0, NO_CLUSTER, Some(0.5)));
    let predicted = trimmed.model.predict(points.view()).unwrap();
    assert_eq!((predicted.cost, predicted.labels, predicted.distances[4]), (1.0, trimmed.labels, 989.5));

    let points = array![[0.0], [1.0], [2.0], [3.0], [4.0], [100.0]];
    let bounded = cluster(points.view(), &Options::new(2).min_size(2)).unwrap();
    assert_eq!((bounded.cost, bounded.method.as_str()), (4613.0, "bounded"));
    assert_ne!(bounded.model.predict(points.view()).unwrap().labels, bounded.labels);
    let predicted = bounded.model.bounds(Bounds::default().max_size(4)).predict(points.view()).unwrap();
    assert_eq!((predicted.cost, predicted.labels, predicted.distances[4]), (4613.0, bounded.labels, 48.0));
    let refused = cluster(points.view(), &Options::new(2).max_size(2)).unwrap_err();
    assert!(
        matches!(refused, Error::Impossible { .. }) && refused.to_string().starts_with("max_size is 2, so 2 clusters")
    );
}
