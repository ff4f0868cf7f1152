use ndarray::{Array2, array};
use soccer_bench::{Effort, Error, Options, cluster};

use crate::sandbox::{Sandbox, blobs};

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
