use std::io::Write;
use std::sync::Arc;

use ndarray::{Array2, array};
use parquet::basic::Compression;
use parquet::data_type::{ByteArrayType, DoubleType, FloatType, Int32Type};
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;

use crate::sandbox::{Sandbox, gzip};

fn npy(version: u8, descr: &str, fortran: bool, shape: &str, data: &[u8]) -> Vec<u8> {
    let header = format!(
        "{{'descr': {descr}, 'fortran_order': {}, 'shape': {shape}, }}\n",
        if fortran { "True" } else { "False" }
    );
    [
        b"\x93NUMPY",
        &[version, 0][..],
        &(header.len() as u32).to_le_bytes()[..if version == 1 { 2 } else { 4 }],
        header.as_bytes(),
        data,
    ]
    .concat()
}

#[test]
fn every_real_type_reads_in_both_byte_orders() {
    let cases: [(&str, &[u8], f64); 12] = [
        ("f2", &[0x00, 0xc1], -2.5),
        ("f4", &(-2.5f32).to_le_bytes(), -2.5),
        ("f8", &0.1f64.to_le_bytes(), 0.1),
        ("i1", &[0xfe], -2.0),
        ("i2", &(-300i16).to_le_bytes(), -300.0),
        ("i4", &(-70_000i32).to_le_bytes(), -70_000.0),
        ("i8", &(-5_000_000_000i64).to_le_bytes(), -5e9),
        ("u1", &[0xfe], 254.0),
        ("u2", &65_000u16.to_le_bytes(), 65_000.0),
        ("u4", &4_000_000_000u32.to_le_bytes(), 4e9),
        ("u8", &10_000_000_000_000_000_000u64.to_le_bytes(), 1e19),
        ("b1", &[1], 1.0),
    ];
    let sandbox = Sandbox::new();
    for (number, (kind, little, value)) in cases.into_iter().enumerate() {
        for (order, bytes) in [('<', little.to_vec()), ('>', little.iter().rev().copied().collect())] {
            sandbox.write(
                "p.npy",
                npy(1 + number as u8 % 3, &format!("'{order}{kind}'"), false, "(2,)", &bytes.repeat(2)),
            );
            assert_eq!(sandbox.convert("p.npy").0, array![[value], [value]], "{order}{kind}");
            assert_eq!(sandbox.json("cluster p.npy --k 1")["centers"][0][0], value);
        }
    }
}

#[test]
#[cfg(target_arch = "x86_64")]
fn long_doubles_read() {
    let sandbox = Sandbox::new();
    sandbox.write("p.npy", npy(1, "'<f16'", false, "(1,)", &(0xc000_a000_0000_0000_0000u128).to_le_bytes()));
    assert_eq!(sandbox.convert("p.npy").0, array![[-2.5]]);
}

#[test]
fn fortran_order_compression_and_archives_read() {
    let (sandbox, array) = (Sandbox::new(), npy(1, "'|u1'", true, "(2, 3)", &[1, 4, 2, 5, 3, 6]));
    sandbox.write("p.npy.gz", gzip(&array));
    let mut archive = zip::ZipWriter::new(std::fs::File::create(sandbox.path("p.NPZ")).unwrap());
    for (name, bytes) in [("y.npy", npy(1, "'|u1'", false, "(1,)", &[9])), ("x.npy", array)] {
        archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(&bytes).unwrap();
    }
    archive.finish().unwrap();
    sandbox.refuses("convert p.NPZ --out o.npy", "choose one with --array");
    for input in ["p.npy.gz", "p.NPZ --array x"] {
        assert_eq!(sandbox.convert(input).0, array![[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]]);
    }
}

#[test]
fn a_bad_npy_is_refused_with_the_reason() {
    let plain = |shape, data: &[u8]| npy(1, "'|u1'", false, shape, data);
    let cases = [
        (plain("(1, 1, 1)", &[0]), "3-D"),
        (npy(1, "'<c8'", false, "(1,)", &[0; 8]), "complex"),
        (npy(1, "[('a', '<i4')]", false, "(1,)", &[0; 4]), "structured"),
        (npy(1, "'|O'", false, "(1,)", &[0; 8]), "not a real number"),
        (plain("(2, 2)", &[0; 3]), "truncated"),
        (plain("(2, 2)", &[0; 4])[..20].to_vec(), "truncated"),
        (plain("(2, 2)", &[0; 5]), "1 bytes follow the array"),
        (plain("(0, 2)", &[]), "no rows"),
        (plain("(9999999999999999, 9)", &[]), "the limit"),
        (plain("(1, 99999999999)", &[]), "the limit"),
        (b"\x93NUMPY\x02\0\xff\xff\xff\xff".to_vec(), "the limit"),
        (b"1,2\n".to_vec(), "misnamed"),
    ];
    let sandbox = Sandbox::new();
    for (bytes, expected) in cases {
        sandbox.write("p.npy", bytes);
        sandbox.refuses("cluster p.npy --k 1", expected);
    }
}

#[test]
fn an_unusable_value_is_refused_with_its_row_and_column() {
    let sandbox = Sandbox::new();
    for (value, expected) in [
        (1e20, "1.0000000200408773e20 is so large"),
        (f32::INFINITY, "the value is infinite"),
        (f32::NAN, "the value is missing"),
    ] {
        let mut points = Array2::<f32>::ones((70_000, 3));
        points[[69_000, 1]] = value;
        sandbox.save("p.npy", &points);
        for command in ["cluster p.npy --k 1", "convert p.npy --out o.npy"] {
            sandbox.refuses(command, &format!("p.npy: row 69001, column 2: {expected}"));
        }
    }
    sandbox.ok("cluster p.npy --k 1 --missing drop --labels l.txt");
    assert_eq!(sandbox.labels("l.txt")[68_999..69_002], [0, -1, 0]);
    assert_eq!(sandbox.json("cluster p.npy --k 1 --exclude 2")["rows"], 70_000);
}

#[test]
fn fvecs_and_bvecs_read() {
    let sandbox = Sandbox::new();
    sandbox.write("p.fvecs", [2u32.to_le_bytes(), 1f32.to_le_bytes(), 200f32.to_le_bytes()].concat().repeat(2));
    sandbox.write("p.bvecs.gz", gzip(&[2, 0, 0, 0, 1, 200].repeat(2)));
    for input in ["p.fvecs", "p.bvecs.gz"] {
        assert_eq!(sandbox.convert(input).0, array![[1.0, 200.0], [1.0, 200.0]]);
    }
    for (bytes, expected) in
        [(&[2, 0, 0, 0, 1][..], "truncated"), (&[1, 0, 0, 0, 7, 2, 0, 0, 0, 7], "row 2"), (&[255; 9], "the limit")]
    {
        sandbox.write("p.bvecs", bytes);
        sandbox.refuses("convert p.bvecs --out o.npy", expected);
    }
}

/// Row `r` has the price `r / 100`, a name, the list `[r, -r]`, and `r` as a score that row 1 lacks.
pub fn parquet(groups: i32, group_rows: i32, compression: Compression) -> Vec<u8> {
    let schema = "message m { required int32 price (DECIMAL(9,2)); required binary name (UTF8); \
        required group v (LIST) { repeated group list { required float element; } } optional double score; }";
    let schema = Arc::new(parquet::schema::parser::parse_message_type(schema).unwrap());
    let properties = Arc::new(WriterProperties::builder().set_compression(compression).build());
    let mut writer = SerializedFileWriter::new(Vec::new(), schema, properties).unwrap();
    for first in (0..groups).map(|group| group * group_rows) {
        let (rows, mut group): (Vec<i32>, _) =
            ((first..first + group_rows).collect(), writer.next_row_group().unwrap());
        let list: Vec<_> = rows.iter().flat_map(|&row| [row as f32, -row as f32]).collect();
        let scores: Vec<_> = rows.iter().filter(|&&row| row != 1).map(|&row| f64::from(row)).collect();
        let has_score: Vec<_> = rows.iter().map(|&row| i16::from(row != 1)).collect();
        for number in 0..4 {
            let mut column = group.next_column().unwrap().unwrap();
            let written = match number {
                0 => column.typed::<Int32Type>().write_batch(&rows, None, None),
                1 => column.typed::<ByteArrayType>().write_batch(&vec!["x".into(); rows.len()], None, None),
                2 => column.typed::<FloatType>().write_batch(
                    &list,
                    Some(&vec![1; list.len()]),
                    Some(&[0, 1].repeat(rows.len())),
                ),
                _ => column.typed::<DoubleType>().write_batch(&scores, Some(&has_score), None),
            };
            written.and_then(|_| column.close()).unwrap();
        }
        group.close().unwrap();
    }
    writer.into_inner().unwrap()
}

#[test]
fn parquet_reads_decimals_lists_and_nulls_under_each_codec() {
    let sandbox = Sandbox::new();
    let codecs = [
        Compression::SNAPPY,
        Compression::GZIP(Default::default()),
        Compression::ZSTD(Default::default()),
        Compression::BROTLI(Default::default()),
        Compression::LZ4_RAW,
    ];
    for codec in codecs {
        sandbox.write("p.parquet", parquet(2, 2, codec));
        assert_eq!(
            sandbox.convert("p.parquet --missing drop").0,
            array![[0.0, 0.0, 0.0, 0.0], [0.02, 2.0, -2.0, 2.0], [0.03, 3.0, -3.0, 3.0]]
        );
    }
    sandbox.refuses("convert p.parquet --out o.npy", "row 2, column 5 (\"score\"): the value is missing");
    sandbox.refuses("convert p.parquet --columns name --out o.npy", "column 2 (\"name\") is not numeric");
    let result = sandbox.json("cluster p.parquet --k 1 --columns v");
    assert_eq!([&result["columns"], &result["precision"]], [&serde_json::json!(["v[0]", "v[1]"]), &"f32".into()]);
}

#[test]
fn a_damaged_parquet_file_never_panics() {
    let (sandbox, whole) = (Sandbox::new(), parquet(1, 20, Compression::UNCOMPRESSED));
    sandbox.write("p.parquet", &whole[..whole.len() - 9]);
    sandbox.refuses("convert p.parquet --out o.npy", "truncated or damaged");
    for at in (4..whole.len()).step_by(7) {
        let mut damaged = whole.clone();
        damaged[at] ^= 0x55;
        sandbox.write("p.parquet", damaged);
        let output = sandbox.command("convert p.parquet --missing drop --out o.npy").output().unwrap();
        assert!(
            matches!(output.status.code(), Some(0 | 1))
                && !String::from_utf8_lossy(&output.stderr).contains("internal error"),
            "byte {at}"
        );
    }
}

#[test]
fn a_dictionary_offset_of_zero_means_no_dictionary() {
    use parquet::file::metadata::{ParquetMetaDataReader, ParquetMetaDataWriter};
    let sandbox = Sandbox::new();
    let whole = parquet(1, 3, Compression::SNAPPY);
    let metadata = ParquetMetaDataReader::new().parse_and_finish(&bytes::Bytes::from(whole.clone())).unwrap();
    let mut group = metadata.row_group(0).clone();
    for chunk in group.columns_mut() {
        let builder = chunk.clone().into_builder().set_data_page_offset(chunk.byte_range().0 as i64);
        *chunk = builder.set_dictionary_page_offset(Some(0)).build().unwrap();
    }
    // The last footer is the one that counts.
    let mut changed = whole.clone();
    ParquetMetaDataWriter::new(&mut changed, &metadata.into_builder().set_row_groups(vec![group]).build())
        .finish()
        .unwrap();
    sandbox.write("p.parquet", changed);
    assert_eq!(sandbox.convert("p.parquet --missing drop").0, array![[0.0, 0.0, 0.0, 0.0], [0.02, 2.0, -2.0, 2.0]]);
}

#[test]
fn brain_floats_read_from_safetensors() {
    let header = r#"{"v":{"dtype":"BF16","shape":[1,2],"data_offsets":[0,4]}}"#;
    let sandbox = Sandbox::new();
    sandbox.write("p", [&(header.len() as u64).to_le_bytes(), header.as_bytes(), &[0x20, 0xc0, 0x80, 0x3f]].concat());
    assert_eq!(sandbox.convert("p").0, array![[-2.5, 1.0]]);
}
