//! Half floats and bytes, read where they lie.

use half::{bf16, f16};

use crate::sandbox::{
    Sandbox, assert_near, centers_of, cost_of, gzip, noise, sorted_centers, succeeds, tiny_and_tiled,
};

/// NumPy's name for a type, and a value's bytes in it.
type Kind = (&'static str, fn(f64) -> Vec<u8>);

const F32: Kind = ("<f4", |value| (value as f32).to_le_bytes().into());
const F16: Kind = ("<f2", |value| f16::from_f64(value).to_le_bytes().into());
const BF16: Kind = ("<V2", |value| bf16::from_f64(value).to_le_bytes().into());
const U8: Kind = ("|u1", |value| vec![value as u8]);
const I8: Kind = ("|i1", |value| (value as i8).to_le_bytes().into());

fn bytes_of((_, bytes): Kind, values: &[f64]) -> Vec<u8> {
    values.iter().flat_map(|&value| bytes(value)).collect()
}

fn npy(kind: Kind, values: &[f64], dim: usize) -> Vec<u8> {
    let fields =
        format!("{{'descr': '{}', 'fortran_order': False, 'shape': ({}, {dim}), }}", kind.0, values.len() / dim);
    [b"\x93NUMPY\x01\x00\x76\x00", format!("{fields:117}\n").as_bytes(), &bytes_of(kind, values)].concat()
}

/// Whole numbers from 1 to 127, which every type holds.
fn clustered(rows: usize, dim: usize) -> Vec<f64> {
    (0..rows * dim).map(|at| (1.0 + 80.0 * noise(at / dim % 9, at % dim) + 47.0 * noise(at, 1000)).floor()).collect()
}

#[test]
fn centers_and_sums_are_never_narrow() {
    let sandbox = Sandbox::new();
    let check = |kind: Kind, values: &[f64], dim: usize, copies: usize, centers: &[f64], cost: f64| {
        sandbox.write("p.npy", npy(kind, &values.repeat(copies), dim));
        let result = sandbox.json(&format!("cluster p.npy --k {}", centers.len() / dim));
        assert_near(&sorted_centers(&result), centers, 1e-7);
        assert_near(&[cost_of(&result)], &[cost * copies as f64], 1e-7);
        result["precision"].as_str().unwrap().to_owned()
    };
    for copies in [1, 35_000, 150_000] {
        check(F16, &[1.0, 3.0], 1, copies, &[2.0], 2.0);
    }
    let bytes = [0.0, 0.0, 1.0, 1.0, 254.0, 254.0, 255.0, 255.0];
    for copies in tiny_and_tiled(4) {
        check(BF16, &[256.0, 258.0, 512.0, 516.0], 1, copies, &[257.0, 514.0], 10.0);
        assert_eq!(check(U8, &bytes, 2, copies, &[0.5, 0.5, 254.5, 254.5], 2.0), "f64");
        check(I8, &[-128.0, -127.0, 126.0, 127.0], 1, copies, &[-127.5, 126.5], 1.0);
    }
    assert_eq!(check(U8, &bytes, 2, 600_000, &[0.5, 0.5, 254.5, 254.5], 2.0), "f32");
}

#[test]
fn every_narrow_file_gives_the_bits_of_its_values_as_f32() {
    let (sandbox, dim) = (Sandbox::new(), 40);
    let values = clustered(9000, dim);
    sandbox.write("f32.npy", npy(F32, &values, dim));
    for (name, kind) in [("f16.npy", F16), ("bf16.npy", BF16), ("u8.npy", U8), ("i8.npy", I8)] {
        sandbox.write(name, npy(kind, &values, dim));
    }
    let header = [9000u32, dim as u32].map(u32::to_le_bytes).concat();
    sandbox.write("p.u8bin", [header.clone(), bytes_of(U8, &values)].concat());
    sandbox.write("p.i8bin", [header.clone(), bytes_of(I8, &values)].concat());
    for (name, kind) in [("p.bvecs", U8), ("p.fvecs", F32)] {
        sandbox.write(
            name,
            values.chunks(dim).flat_map(|row| [&header[4..], &bytes_of(kind, row)].concat()).collect::<Vec<_>>(),
        );
    }
    let tensor = format!(
        "{:120}",
        format!(r#"{{"x":{{"dtype":"BF16","shape":[9000,{dim}],"data_offsets":[0,{}]}}}}"#, 2 * values.len())
    );
    sandbox.write("p.safetensors", [&120u64.to_le_bytes(), tensor.as_bytes(), &bytes_of(BF16, &values)].concat());
    sandbox.write("f16.npy.gz", gzip(&npy(F16, &values, dim)));
    for options in ["", "--metric cosine --scale standard --machines 3", "--algorithm kmeans-parallel --metric cosine"]
    {
        let fit = |file: &str| {
            let result = sandbox.json(&format!("cluster {file} --k 12 --precision f32 {options} --assignments a.csv"));
            (cost_of(&result), centers_of(&result), sandbox.read("a.csv"))
        };
        let expected = fit("f32.npy");
        for file in "f16.npy bf16.npy u8.npy i8.npy p.u8bin p.i8bin p.bvecs p.fvecs p.safetensors f16.npy.gz".split(' ')
        {
            assert!(fit(file) == expected, "{file} {options}");
        }
    }
    let cached =
        sandbox.listing("cache").into_iter().map(|name| sandbox.path("cache").join(name).metadata().unwrap().len());
    assert_eq!(
        cached.map(|bytes| bytes as usize / values.len()).collect::<Vec<_>>(),
        [2],
        "the cache keeps them narrow"
    );
}

#[test]
fn a_gap_in_half_floats_is_named_dropped_or_filled() {
    let sandbox = Sandbox::new();
    for kind in [F16, BF16] {
        sandbox.write("p.npy", npy(kind, &[1.0, f64::NAN, 3.0, f64::INFINITY], 1));
        sandbox.refuses("cluster p.npy --k 1", "row 2, column 1: the value is missing");
        for (missing, rows) in [("drop", 2), ("mean", 4)] {
            let result = sandbox.json(&format!("cluster p.npy --k 1 --missing {missing}"));
            assert_eq!((cost_of(&result), result["rows"].as_u64()), (2.0, Some(rows)));
        }
    }
}

#[test]
fn weights_may_be_narrow_too() {
    let sandbox = Sandbox::new();
    sandbox.write("p.csv", "0\n4\n");
    sandbox.write("w.npy", npy(U8, &[3.0, 1.0], 1));
    assert_eq!(cost_of(&sandbox.json("cluster p.csv --k 1 --weights w.npy")), 12.0);
}

#[test]
#[cfg(target_os = "linux")]
fn no_copy_is_made_for_the_type_the_cosine_or_the_scale() {
    let (sandbox, dim) = (Sandbox::new(), 64);
    let whole = npy(U8, &clustered(1000, dim), dim);
    let header = String::from_utf8_lossy(&whole[10..128]).replace("(1000, 64), }   ", "(1000000, 64), }");
    sandbox.write("p.npy", [&whole[..10], header.as_bytes(), &whole[128..].repeat(1000)].concat());
    // No file may grow, and the heap is a fifth of what the rows would take in f32.
    let limits = "ulimit -f 0; ulimit -d 50000";
    succeeds(&mut sandbox.shell(&format!(
        "{limits}; $0 cluster p.npy --k 5 --metric cosine --scale standard --effort fast --threads 2"
    )));
}
