//! JSON Lines, LIBSVM, Matrix Market, ARFF and word vectors.

use ndarray::{Array2, array};

use crate::samples::{matrix, with_tools_files};
use crate::sandbox::Sandbox;

fn reads(cases: &[(&str, Array2<f64>)]) {
    let sandbox = Sandbox::new();
    for (text, expected) in cases {
        let utf16: Vec<u8> =
            format!("\u{feff}{}", text.replace('\n', "\r\n")).encode_utf16().flat_map(u16::to_le_bytes).collect();
        for bytes in [text.as_bytes(), &utf16] {
            sandbox.write("data", bytes);
            assert_eq!(sandbox.convert("data").0, expected, "{text}");
        }
    }
}

fn refuses(cases: &[(&str, &str)]) {
    let sandbox = Sandbox::new();
    for (text, expected) in cases {
        sandbox.write("data", text);
        sandbox.refuses("convert data --out o.npy", expected);
    }
}

#[test]
fn json_lines_read_by_key() {
    let expected = || array![[1.0, 2.0, 3.0, 4.0], [5.0, 6.0, 7.0, 8.0]];
    reads(&[
        ("{\"v\": [1, 2, 3, 4]}\n{\"v\": [5, 6, 7, 8]}\n", expected()),
        ("[1, 2, 3, 4]\n\n[5, 6, 7, 8]", expected()),
        ("[\"a\", [1, 2, 3], 4]\n[\"b\", [5, 6, 7], 8]\n", expected()),
        (
            "{\"é\":true,\"t\":\"a\\\"}[9,\",\"o\":{\"x\":\"2.0\",\"v\":[3,4e0]},\"tags\":[\"k\"],\"id\":\"17\"}\n\
             {\"o\":{\"v\":[7,8],\"x\":6},\"\\u00e9\":5,\"t\":NaN,\"new\":null}\n",
            expected(),
        ),
    ]);
}

#[test]
fn bad_json_is_refused_with_the_line_and_the_cause() {
    let late = |first: &str, last: &str| first.repeat(1500) + last;
    refuses(&[
        ("{\"v\":[1,2]}\n{\"v\":[3]}\n", "line 2: the list \"v\" has length 1, not 2"),
        ("{\"x\":1,\"y\":2}\n{\"x\":3}\n", "line 2: column 2 (\"y\"): the value is missing"),
        ("{\"x\":1}\n{\"x\":NaN}\n", "line 2: column 1 (\"x\"): the value is missing"),
        ("{\"x\":1}\n{\"x\":[1,2]}\n", "line 2: \"x\" holds another kind of value"),
        ("{\"x\":1}\n{\"x\":2", "line 2: the JSON ends too early"),
        ("{\"x\":1}\n{\"x\":2}{\"x\":3}\n", "line 2: this is not valid JSON from byte 8"),
        ("[1,2]\n[3]\n", "line 2: it has 1 item, not 2"),
        ("{\"x\":1,\"m\":[[1],[2]]}\n{\"x\":1}\n", "column 2 (\"m\") holds numbers in a form that is not read"),
        ("{\"x\":1,\"v\":\"[1, 2]\"}\n", "column 2 (\"v\") holds numbers in a form"),
        ("{\"s\":{\"indices\":[1],\"values\":[2]}}\n{}\n", "the indices of a sparse vector"),
        ("{\"s\":{\"size\":2,\"indices\":[2],\"values\":[2]}}\n", "has indices that do not fit"),
        ("{\n  \"x\": [1,\n 2]\n}\n", "one JSON document"),
        ("[\n  [1, 2],\n  [3, 4]\n]\n", "one JSON document"),
        ("[{\"x\":1},\n\n\n{\"x\":[2]}]", "record 2: \"x\" holds another kind of value"),
        ("[{\"x\":1},\n{\"x\":2}", "never closed"),
        ("[{\"x\":1},\n{\"x\":2}] {\"x\":3}", "more text outside the JSON array"),
        ("[{\"x\":1}\n{\"x\":2}]", "record 1: this is not valid JSON"),
        ("[ ]\n", "there are no rows"),
        ("[[1,2],[3,4]]", "a row or a whole table"),
        ("{\"x\":{\"0\":1,\"1\":2}}", "a row or a whole table"),
        ("{\"x\":[1,2],\"y\":[3,4]}", "a row or a whole table"),
        (&late("{\"x\":1}\n", "{\"x\":1,\"y\":2}"), "line 1501: the key \"y\" has numbers"),
        (&late("{\"x\":1,\"y\":null}\n", "{\"x\":1,\"y\":2}"), "line 1501: \"y\" starts without numbers"),
        (&format!("{{\"x\":{}", "[".repeat(100_000)), "nest too deeply"),
    ]);
}

#[test]
fn a_json_array_of_records_is_read() {
    let names = ["records.json", "records-indented.json", "records-polars.json"];
    let sandbox = with_tools_files(&names);
    for name in names {
        assert_eq!(sandbox.convert(name).0, matrix(), "{name}");
    }
    sandbox.ok("cluster records-indented.json --format json --k 2 --keep word --assignments a.csv");
    assert_eq!(sandbox.table("a.csv")[5]["word"], "],\"{\\");
    // This has one line, which is longer than a chunk.
    sandbox.write("long.json", format!("[{}{{\"x\":2}}]", "{\"x\":1},".repeat(150_000)));
    assert_eq!(sandbox.convert("long.json").0.sum(), 150_002.0);
    reads(&[
        ("[{\"x\":1},{\"x\":2}]", array![[1.0], [2.0]]),
        ("[\n  {\"x\": 1},\n  {\"x\": 2}\n]\n", array![[1.0], [2.0]]),
        ("[{\"x\":1,\"v\":[2,3],\"w\":[4,5]}]", array![[1.0, 2.0, 3.0, 4.0, 5.0]]),
        ("[{\"x\":1},2]\n[{\"x\":3},4]\n", array![[1.0, 2.0], [3.0, 4.0]]),
    ]);
}

#[test]
fn json_rows_with_a_missing_value_can_be_dropped() {
    let sandbox = Sandbox::new();
    sandbox
        .write("p.jsonl", "{\"v\":null}\n{\"v\":[1,2],\"m\":[[1]]}\n{\"v\":[]}\n{}\n{\"v\":[3,NaN]}\n{\"v\":[3,4]}\n");
    assert_eq!(sandbox.json("cluster p.jsonl --k 1 --missing drop --exclude m --labels l.txt")["cost"], 4.0);
    assert_eq!(sandbox.labels("l.txt"), [-1, 0, -1, -1, -1, 0]);
}

#[test]
fn whole_numbers_in_quotes_are_read_on_request() {
    let sandbox = Sandbox::new();
    sandbox.write("p.jsonl", "{\"n\":\"12\",\"x\":1}\n");
    assert!(sandbox.convert("p.jsonl").1.contains("(--columns reads them)"));
    assert_eq!(sandbox.convert("p.jsonl --columns n,x").0, array![[12.0, 1.0]]);
}

#[test]
fn libsvm_is_clustered_on_its_features() {
    let sandbox = Sandbox::new();
    sandbox.write("p.txt", "0 1:0 2:0\n1 1:0.2 2:0.2\n2 1:9 2:9\n3 1:9.2 2:9.2\n");
    let result = sandbox.json("cluster p.txt --k 2");
    let mut centers: Vec<f64> = serde_json::from_value::<Vec<Vec<f64>>>(result["centers"].clone()).unwrap().concat();
    centers.sort_by(f64::total_cmp);
    assert!(centers.iter().zip([0.1, 0.1, 9.1, 9.1]).all(|(found, right)| (found - right).abs() < 1e-12));
    assert!((result["cost"].as_f64().unwrap() - 0.08).abs() < 1e-12);
    assert_eq!(sandbox.convert("p.txt --format libsvm0").0.ncols(), 3);
    reads(&[
        (
            "# note\n+1 qid:3 3:5 1:2 # remark\n-1\n1,2 2:1e1\n",
            array![[2.0, 0.0, 5.0], [0.0, 0.0, 0.0], [0.0, 10.0, 0.0]],
        ),
        ("0:1 1:2\n1:3\n", array![[1.0, 2.0], [0.0, 3.0]]),
        ("0 1:10 2:20\n1 1:30 2:40\n", array![[10.0, 20.0], [30.0, 40.0]]),
        ("5 12:30\n7 13:45\n", array![[5.0], [7.0]]),
    ]);
    refuses(&[
        ("0 1:1\n0 1:2\n1 2:x\n", "line 3: \"2:x\" is not of the form index:value"),
        ("0 1:1 2147483648:2\n", "past the limit"),
        ("0 1:nan\n", "row 1, column 1 (\"f1\"): the value is missing"),
    ]);
}

#[test]
fn a_libsvm_label_may_have_a_weight() {
    let expected = || array![[2.0, 0.0], [0.0, 3.0]];
    reads(&[
        ("1:0.5 1:2\n0:1.5 2:3\n", expected()),
        ("-1:0.5 1:2\n+1:1.5 2:3\n", expected()),
        ("0.25:2 1:2\n0.75:1 2:3\n", expected()),
        ("0:0.5 qid:1 1:2\n0:1.5 qid:1 2:3\n", expected()),
        ("7:0.5 1:2\n0 2:3\n", expected()),
        // scikit-learn's row without labels.
        ("1,2 1:2\n 2:3\n", expected()),
        (
            &("0:1.5 2:3\n".repeat(20_000) + "1:0.5 1:2\n"),
            Array2::from_shape_fn((20_001, 2), |(row, column)| expected()[[usize::from(row < 20_000), column]]),
        ),
    ]);
    let sandbox = Sandbox::new();
    sandbox.write("a", "1:3.0 1:4\n0:1.0 1:8\n");
    assert!(sandbox.convert("a").1.contains("(--weight-column weight uses them)"));
    assert_eq!(sandbox.json("cluster a --k 1 --weight-column weight --model m.json")["centers"][0][0], 5.0);
    assert_eq!(sandbox.json("predict a --model m.json")["cost"], 10.0);
    // Nothing in this file shows that 0 is a label.
    sandbox.write("b", "0:2.5 1:6\n");
    assert!(sandbox.convert("b").1.contains("(--format libsvm-weighted takes it for label:weight)"));
    sandbox.refuses("convert a b --out o.npy", "say --format libsvm-weighted");
    assert_eq!(sandbox.convert("a b --format libsvm-weighted").0, array![[4.0], [8.0], [6.0]]);
    sandbox.write("c", "2:5.5 1:6\n");
    assert_eq!(sandbox.convert("c --format libsvm").0, array![[6.0, 5.5]]);
}

#[test]
fn a_libsvm_column_is_the_same_in_every_file() {
    let sandbox = Sandbox::new();
    sandbox.write("a", "0 0:1 1:2\n");
    sandbox.write("b", "0 2:3\n");
    assert_eq!(sandbox.convert("a b").0, array![[1.0, 2.0, 0.0], [0.0, 0.0, 3.0]]);
    assert_eq!(sandbox.convert("b a --exclude 1").0, array![[0.0, 3.0], [2.0, 0.0]]);
    sandbox.ok("cluster a b --k 2 --model m.json");
    for part in ["a", "b"] {
        assert_eq!(sandbox.json(&format!("predict {part} --model m.json"))["cost"], 0.0);
    }
}

#[test]
fn matrix_market_reads_in_each_layout() {
    let file = |kind: &str, body: &str| format!("%%MatrixMarket matrix {kind}\n% note\n\n{body}");
    let general = |body: &str| file("coordinate real general", body);
    reads(&[
        (&general("3 2 3\n1 1 5\n3 1 8\n2 2 7\n"), array![[5.0, 0.0], [0.0, 7.0], [8.0, 0.0]]),
        (&general("2 1 2\n1 1 5\n1 1 2\n"), array![[7.0], [0.0]]),
        (&file("coordinate pattern symmetric", "2 2 2\n2 1\n2 2\n"), array![[0.0, 1.0], [1.0, 1.0]]),
        (&file("array integer symmetric", "2 2\n1\n2\n3\n"), array![[1.0, 2.0], [2.0, 3.0]]),
        (&file("Array Real Skew-Symmetric", "2 2\n4\n"), array![[0.0, -4.0], [4.0, 0.0]]),
    ]);
    refuses(&[
        (&general("2 2 2\n1 1 5\n"), "truncated: it has 1 of its 2 entries"),
        (&general("2 2 1\n1 1 5\n2 2 5\n"), "more entries"),
        (&general("2 2 1\n0 1 5\n"), "line 5: row 0, column 1 is outside"),
        (&general("2 2 1\n1 1\n"), "line 5: \"1 1\" is not an entry"),
        (&file("coordinate complex general", "1 1 0\n"), "complex"),
    ]);
}

#[test]
fn sparse_input_that_would_be_huge_is_refused_before_it_is_made_dense() {
    let vector = "{\"v\":{\"type\":0,\"size\":99999,\"indices\":[],\"values\":[]}}\n";
    refuses(&[
        (
            "%%MatrixMarket matrix coordinate real general\n9000000 90000 1\n1 1 5\n",
            "9,000,000 × 90,000, and the limit",
        ),
        ("%%MatrixMarket matrix coordinate real general\n4000000000 9 1\n1 1 5\n", "4,000,000,000 rows for 1 stored"),
        ("%%MatrixMarket matrix coordinate real general\n1 2147483649 1\n1 1 5\n", "the limit is 1 to 2147483648"),
        (&"0 100000:1\n".repeat(30_000), "30,000 × 100,000, and the limit"),
        (&vector.repeat(30_000), "× 99,999, and the limit"),
    ]);
}

#[test]
fn arff_gives_its_numeric_attributes() {
    let file = |rows: &str| {
        format!(
            "% note\n@RELATION r\n@attribute 'a b' NUMERIC\n@attribute s string\n@attribute class{{1,2}}\n\
             @attribute\tc\tinteger [0,9]\n@attribute d date 'yyyy'\n\n@data\n{rows}"
        )
    };
    reads(&[(&file("1.5,'x, \\' 9',2,3,2024 % note\n% note\n{1 y, 3 7}\n"), array![[1.5, 3.0], [0.0, 7.0]])]);
    refuses(&[
        (&file("?,x,1,2,3\n"), "line 10: column 1 (\"a b\"): the value is missing"),
        (&file("1,x,1,2\n"), "line 10: it has 4 values, not 5"),
        (&file("1,x,1,2,3,{5}\n"), "weights"),
        (&file("{9 1}\n"), "not an attribute's index"),
        (&file(""), "no rows"),
        ("@relation r\n@attribute a real\n", "no @data"),
    ]);
}

#[test]
fn a_sparse_arff_row_omits_the_first_value_of_a_nominal_attribute() {
    let sandbox = with_tools_files(&["nominal.arff"]);
    assert_eq!(sandbox.convert("nominal.arff --columns x,size").0, array![[1.5, 5.0], [2.5, 7.0]]);
    sandbox.write("words.arff", sandbox.read("nominal.arff").replace("{5,", "{small,"));
    sandbox.refuses("convert words.arff --columns x,size --out o.npy", "(\"size\"): the value is missing");
}

#[test]
fn any_word_may_head_a_vector() {
    reads(&[
        ("2 2\n7 1 2 \n8 3 4 \n", array![[1.0, 2.0], [3.0, 4.0]]),
        ("\" 0.5 1\n# 2 3\n7 4 5\n. . . 6 7\n", array![[0.5, 1.0], [2.0, 3.0], [4.0, 5.0], [6.0, 7.0]]),
        ("2 1\n5 6\n7 8\n", array![[2.0, 1.0], [5.0, 6.0], [7.0, 8.0]]),
    ]);
    refuses(&[
        ("3 2\na 1 2\nb 3 4\n", "promises 3 rows, and it has 2"),
        ("2 2\na 1 2\nb 3\n", "line 3: it does not have a word and 2 numbers"),
        ("2 2\na 1 2\nb 3 4 5\n", "line 3: it does not have a word and 2 numbers"),
    ]);
}

#[test]
fn who_names_a_dialect_or_a_format_gets_it() {
    let sandbox = Sandbox::new();
    sandbox.write("p.mtx", "%%MatrixMarket matrix coordinate real general\n2 2 1\n2 1 5\n");
    assert_eq!(sandbox.convert("p.mtx --skip-lines 2").0, array![[2.0, 1.0, 5.0]]);
    sandbox.write("raw", [1, 0, 0, 0, 2, 0, 0, 0, 200, 3]);
    sandbox.refuses("convert raw --out o.npy", "say --format");
    assert_eq!(sandbox.convert("raw --format u8bin").0, array![[200.0, 3.0]]);
    assert_eq!(sandbox.convert("raw --format I8BIN").0, array![[-56.0, 3.0]]);
    sandbox.write("c.toml", "k = 1\n[dataset]\npath = 'raw'\nformat = 'U8bin'\n[[algorithm]]\nname = 'Uniform'");
    sandbox.ok("run c.toml --dry-run");
    sandbox.write("c.toml", "k = 1\n[dataset]\ngenerator = 'Gaussian'\nrows = 9\n[[algorithm]]\nname = 'uniform'");
    sandbox.ok("run c.toml --dry-run");
}
