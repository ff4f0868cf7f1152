//! Compression, archives, and the formats that are refused by name.

use std::io::{Cursor, Write};

use ndarray::array;

use crate::sandbox::{Sandbox, gzip};

fn zip(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in members {
        archive.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[test]
fn padded_gzip_long_zstd_and_a_zip_of_one_table_read() {
    let mut long = zstd::Encoder::new(Vec::new(), 1).unwrap();
    long.window_log(31).unwrap();
    long.write_all(b"1,2\n5,3\n").unwrap();
    let files = [
        [gzip(b"1,2\n"), vec![0; 3], gzip(b"5,3\n"), vec![0; 300_000]].concat(),
        long.finish().unwrap(),
        zip(&[("README.md", b"9,9"), ("__MACOSX/._p.csv", b"9,9"), ("data/p.csv.gz", &gzip(b"1,2\n5,3\n"))]),
        zip(&[("p.U8BIN", &[2, 0, 0, 0, 2, 0, 0, 0, 1, 2, 5, 3])]),
    ];
    let sandbox = Sandbox::new();
    for file in files {
        sandbox.write("packed", file);
        assert_eq!(sandbox.convert("packed").0, array![[1.0, 2.0], [5.0, 3.0]]);
    }
    sandbox.write("packed", [gzip(b"1,2\n"), b"\0\0junk".to_vec()].concat());
    sandbox.refuses("convert packed --out o.npy", "the gzip data is truncated or damaged");
    sandbox.write("packed", zip(&[("train.csv", b"1,2"), ("test.csv", b"3,4")]));
    sandbox.refuses("convert packed --out o.npy", "several tables");
    assert_eq!(sandbox.convert("packed --array test.csv").0, array![[3.0, 4.0]]);
}

#[test]
fn other_formats_are_refused_by_name_with_a_remedy() {
    let tar = [&b"p.csv"[..], &[0; 252], b"ustar\0", &[0; 249], b"1,2\n"].concat();
    let cases: [(&[u8], &str); 7] = [
        (b"\x89HDF\r\n\x1a\n", "an HDF5 file, which is not read; convert it in Python: numpy.save("),
        (&gzip(b"\x80\x04\x95"), "a pickle"),
        (&zip(&[("archive/data.pkl", b"1")]), "a PyTorch file"),
        (&gzip(&tar), "a tar archive, which is not read; run: tar -xf"),
        (b"<a> 1 2 </a>\n", "XML"),
        (b"<!DOCTYPE html>\n<p> 1 2 </p>\n", "HTML"),
        (b"version https://git-lfs.github.com/spec/v1\noid sha256:4d\nsize 12345\n", "git lfs pull"),
    ];
    let sandbox = Sandbox::new();
    for (bytes, expected) in cases {
        sandbox.write("p.csv", bytes);
        sandbox.refuses("convert p.csv --out o.npy", expected);
    }
    sandbox.write("p.csv", "ORCID,x\na,1\n");
    assert_eq!(sandbox.convert("p.csv").0, array![[1.0]]);
}
