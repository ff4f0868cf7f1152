use ndarray::{Array2, array};
use soccer_bench::{Effort, Error, Metric, Model, Options, choose_k, cluster};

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
