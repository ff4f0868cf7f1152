//! Errors and notes must carry options as values, so that each front end can spell them in its own way.

use std::io::Cursor;
use std::path::Path;

use anyhow::Result;
use serde_json::{Value, json};

use super::stream::Stream;
use super::{InputInfo, Options, Source, parts};
use crate::message::{Message, Vocabulary};

struct Angled;

impl Vocabulary for Angled {
    fn spell(&self, name: &str, value: Option<&str>) -> String {
        value.map_or(format!("<{name}>"), |value| format!("<{name}={value}>"))
    }
}

/// `given` has the options that differ from the defaults.
fn options(given: &Value) -> Options {
    let mut all = json!(Options::default());
    all.as_object_mut().unwrap().extend(given.as_object().unwrap().clone());
    serde_json::from_value(all).unwrap()
}

fn read(bytes: &[u8], options: &Options) -> Result<InputInfo> {
    let stream = Stream::new(String::new(), Box::new(Cursor::new(bytes.to_vec())), None)?;
    parts::join(&[Source::of_stream(stream, options)?.drain(&mut |_| Ok(()))?], options, |_| String::new())
}

fn spelled(outcome: Result<InputInfo>) -> String {
    match outcome {
        Ok(info) => info.notes.iter().chain(&info.left_out).map(|note| note.spelled(&Angled) + "\n").collect(),
        Err(error) => Message::of_error(&error).spelled(&Angled),
    }
}

#[test]
fn errors_and_notes_leave_the_spelling_of_options_to_the_caller() {
    let late = |first: &str, last: &str| (first.repeat(1500) + last).into_bytes();
    let (late_key, late_number) = (late("{\"x\":1}\n", "{\"y\":2}"), late("{\"x\":1,\"y\":null}\n", "{\"y\":2}"));
    let (late_cell, late_tabs) = ([&b"x,y\n"[..], &late("1,\n", "1,2\n")].concat(), late("1\t2\n", "1\t\t2\n"));
    let model = |names: Value| json!({"expected": {"names": names, "positions": [0, 1, 2], "width": 3}});
    let table = b"x,y\n1,2\n3,4\n";
    let cases: &[(&[u8], Value, &str)] = &[
        (b"x,y\n1,2\n3,\n5,6\n", json!({}), "<missing=drop> skips such rows; when fitting, <missing=mean>"),
        (b"x,y\n1,2\n3,1e30\n", json!({"precision": "f32"}), "<precision=f64>"),
        (b"x,y\n1,$2\n3,4\n", json!({}), "<exclude>"),
        (b"x,v\n1,\"[1, 2]\"\n2,[3]\n", json!({}), "<exclude>"),
        (b"x,v\n1,\"[1, 2]\"\n2,\"[3, nan]\"\n", json!({}), "<missing=drop>"),
        (b"x,v\n1,POINT (1 2)\n2,POINT (3 4)\n", json!({"delimiter": ","}), "<exclude=2>"),
        (b"x,y\n1,NA\nNA,2\n", json!({"missing": "drop"}), "<exclude> the column"),
        (b"a;b\n1,234;5\n2,500;6\n", json!({}), "<decimal=point> or <decimal=comma>"),
        (b"city,2019,2020\nRome,5,9\nOslo,7,1\n", json!({}), "<header=yes> or <header=no>"),
        (b",0,1\n0,1.5,2.5\n1,3.5,4.5\n", json!({}), "<header=no>"),
        (b"name,a,b\nAnn,absent,absent\nBob,1,2\nCy,3,4\n", json!({}), "<units_row=yes>"),
        (b"x,y\nm,kg\n1,2\n3,4\n", json!({}), "<units_row=no>"),
        (b"name,x\na,9\nb,2\nTotal,4\n", json!({}), "line 4 may hold totals or data; say <totals_row=yes>"),
        (b"name,x\na,9\nb,2\nTotal,11\n", json!({}), "<totals_row=no>"),
        (b"A title\nx,y\n1,2\n3,4\n", json!({}), "<skip_lines>"),
        (b"x,y\n1,2,3\n4,5,6\n", json!({}), "<skip_lines=1>"),
        (b"x\n1,5\n2,25\n", json!({}), "<delimiter=semicolon>"),
        (b"colour,x\n#ff0000,9\nred,2\nblue,4\n", json!({}), "<comment=#>"),
        (b"# nothing\n", json!({}), "<comment=none>"),
        (b"a,b\nc,d\n", json!({}), "<delimiter> and <decimal>"),
        (b"\xe9,y\n1,2\n3,4\n", json!({}), "<encoding>"),
        (b"\0\x01\x02\x03\x04\x05\x06", json!({}), "<format>"),
        (&late_cell, json!({}), "<columns> (with <missing=drop>)"),
        (&late_tabs, json!({}), "<delimiter=space>"),
        (table, json!({"columns": "z"}), "<columns>: there is no column"),
        (table, json!({"exclude": "z"}), "<exclude>: there is no column"),
        (table, json!({"keep": "z"}), "<keep>: there is no column"),
        (table, json!({"keep": ","}), "<keep> names no column"),
        (table, json!({"weight_column": "z"}), "<weight_column>: there is no column"),
        (table, json!({"weight_column": "1-2"}), "<weight_column> names 2 columns"),
        (table, json!({"comment": "ab"}), "<comment> takes"),
        (table, json!({"delimiter": "ab"}), "<delimiter> takes"),
        (table, json!({"encoding": "ab"}), "<encoding> \"ab\""),
        (table, model(json!(["a", "b", "c"])), "use <columns>"),
        (table, model(json!(null)), "choose them with <columns>"),
        (b"{\"x\":1}\n{\"x\":NaN}\n", json!({}), "<missing=drop>"),
        (b"{\"x\":1}\n{\"x\":[1,2]}\n", json!({}), "<exclude>"),
        (b"{\"v\":[1,2]}\n{\"v\":[3]}\n", json!({}), "<exclude>"),
        (b"{\"n\":\"12\",\"x\":1}\n", json!({}), "<columns> reads them"),
        (b"{\"n\":\"12\"}\n", json!({}), "<columns> reads them"),
        (b"{\"x\":[1,2],\"y\":[3,4]}", json!({}), "<format=jsonl>"),
        (&late_key, json!({}), "<columns>"),
        (&late_number, json!({}), "<exclude>"),
        (b"0 1:2.5\n", json!({}), "<format=libsvm0>"),
        (b"0 1:nan\n", json!({}), "<missing=drop>"),
        (b"-1:2 200000:1\n", json!({"columns": "1,2"}), "name just one column in <columns>"),
        (b"2 2\na 1 2\nb 3 4\n", json!({}), "<format=text>"),
        (include_bytes!("../../tests/samples/odd/two.safetensors"), json!({}), "<array>"),
    ];
    for (bytes, given, expected) in cases {
        let text = spelled(read(bytes, &options(given)));
        assert!(text.contains(expected) && !text.contains("--"), "expected {expected} in: {text}");
    }
}

/// This covers the messages that the test above does not provoke.
#[test]
fn no_reader_has_a_flag_in_its_text() {
    let mut paths = vec![Path::new(env!("CARGO_MANIFEST_DIR")).join("src/formats")];
    while let Some(path) = paths.pop() {
        if path.is_dir() {
            paths.extend(path.read_dir().unwrap().map(|item| item.unwrap().path()));
        } else if !path.ends_with("option_tests.rs") {
            let source = std::fs::read_to_string(&path).unwrap();
            let flag = source.lines().find(|line| line.contains("--") && !line.trim_start().starts_with("//"));
            assert_eq!(flag, None, "{}", path.display());
        }
    }
}

#[test]
fn notes_survive_the_cache_and_mpi_and_may_be_plain_strings() {
    let info = read(b"A title\nx,name\n1,a\n3,b\n", &Options::default()).unwrap();
    let sent: InputInfo = postcard::from_bytes(&postcard::to_stdvec(&info).unwrap()).unwrap();
    let mut cached = json!(info);
    for copy in [sent, serde_json::from_value(cached.clone()).unwrap()] {
        assert_eq!((&copy.notes, &copy.left_out), (&info.notes, &info.left_out));
        assert!(spelled(Ok(copy)).contains("<skip_lines>"));
    }
    (cached["notes"], cached["left_out"]) = (json!(["a note"]), json!(["a column"]));
    assert_eq!(spelled(Ok(serde_json::from_value(cached).unwrap())), "a note\na column\n");
}

#[test]
fn a_quoted_item_is_one_column_if_the_file_has_it_and_otherwise_a_list() {
    let used = |exclude: &str| {
        let info = read(b"a,b,\"price, usd\",\"b,c\",c\n1,2,3,4,5\n", &options(&json!({"exclude": exclude})));
        info.map(|info| info.columns.positions).map_err(|error| format!("{error:#}"))
    };
    assert_eq!(used(r#""price, usd""#).unwrap(), [0, 1, 3, 4]);
    assert_eq!(used(r#""b,c""#).unwrap(), [0, 1, 2, 4]);
    assert_eq!(used(r#""a,b","5""#).unwrap(), [2, 3]);
    assert_eq!(used(r#""""price, usd""""#).unwrap(), [0, 1, 3, 4]);
    assert!(used(r#""price, eur""#).unwrap_err().contains("there is no column \"price, eur\""));
    assert!(used(r#"a"b,c"#).unwrap_err().contains("there is no column"));
}
