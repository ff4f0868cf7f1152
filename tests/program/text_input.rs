use ndarray::{Array2, array};

use crate::sandbox::{Sandbox, gzip, succeeds};

fn expected() -> Array2<f64> {
    array![[1234.5, -2.0], [3.0, 0.25], [5.0, 6.0]]
}

#[test]
fn an_ordinary_file_reads_as_a_clean_one() {
    let files: &[&[u8]] = &[
        b"1234.5,-2\n3,.25\n5,6",
        b"x,y\r1.2345e3,-2\r+3,25E-2\r5.,6\r",
        b"  1234.5   -2\n 3\t0.25 \n5 6\n",
        b"x;y\n1.234,5;-2\n3;0,25\n5;6\n",
        b"sep=;\nx;y\n1\xc2\xa0234,5;\xe2\x88\x922\n3;0,25\n5;6\n",
        b"1234,5 -2\n3 0,25\n5 6\n",
        b"x,y\n\"1,234.5\",-2\n3,0.25\n5,6\n",
        b"x|y\n1'234.5|-2\n3|0.25\n5|6\n",
        b"x,y,\n1234.5,-2,\n\n3,0.25,\n  \n5,6,\n,,\n,,\n",
        b"x,y\n1234.5,-2,\n3,0.25,\n5,6,\n",
        b"# it's \"quoted\n# x,y\n1234.5,-2\n#9,9\n3,0.25\n5,6\n",
        b"Sales in 2024\n\nx,y\n1234.5,-2\n3,0.25\n5,6\n",
        b"Sales,,\nRows,3,\n,,\nname,x,y\na,1234.5,-2\nb,3,0.25\nc,5,6\n",
        b"Sales\n1234.5,-2\n3,0.25\n5,6\n",
        b",Sizes,\nname,x,y\n,m,kg\na,1234.5,-2\nb,3,0.25\nc,5,6\nTotal,1242.5,4.25\n\n",
        b"x,note,y\n1234.5,\"a,\n\"\"b\"\"\",-2\n3, \"c;d\" ,0.25\n5,5\" disk,6\n",
        b"caf\xe9,x,y\nna\xefve,1234.5,-2\n\xb5m,3,0.25\nz,5,6\n\x1a",
        b"day\tx\ty\n31 Jan 2024\t1234.5\t-2\n1 Feb 2024\t3\t0.25\n2 Feb 2024\t5\t6\n",
        b"31 Jan 2024,1234.5,-2\n1 Feb 2024,3,0.25\n2 Feb 2024,5,6\n",
        b"a 1234,5 -2,0\nb 3,0 0,25\nc 5,0 6,0\n",
        b"x,y\n-,-\n1234.5,-2\n3,0.25\n5,6\n",
        b"n,x,y\na,1234.5,-2\nb,3,0.25\nc,5,6\nAll,1242.5,4.25\n",
        b"x,unused,y\n1234.5,,-2\n3,NA,0.25\n5,,6\n",
        b"x\ty\n1234.5\t\t-2\n3\t0.25\n5\t\t\t6\n",
        b"x,y\n\"$1,234.50\",(2)\n$3.00,0.25\n $5 ,6\n",
        b"x;y\n1.234,50 \x80;2-\n3,00 \x80;0,25\n5,00 \x80;6\n",
        b"123450%,-$2\n300%,$0.25\n500%,$6\n",
        b"x,y\n(1),(2)\n1234.5,-2\n3,0.25\n5,6\n",
        b"v\n\"[1234.5, -2]\"\n\"[3, 0.25]\"\n\"[5, 6]\"\n",
        b"a\t{1234.5,-2}\nb\t{3,0.25}\nc\t{5,6}\n",
        b"v,when\n\"(1234.5, -2)\",12:30\n\"(3, 0.25)\",12:45\n\"(5, 6)\",9:00\n",
        b"film,v\nUp (2009),\"[ 1.2345e+03\n -2.]\"\nHeat (1995),[3.   0.25]\nZ,[5. 6.]\n",
    ];
    let sandbox = Sandbox::new();
    for file in files {
        sandbox.write("p.CSV", file);
        assert_eq!(sandbox.convert("p.CSV").0, expected(), "{}", file.escape_ascii());
    }
}

#[test]
fn an_ambiguous_file_names_the_flag_that_settles_it() {
    let cases = [
        ("a;b\n1,234;5\n2,500;6\n", "--decimal comma", 2, 1.234),
        ("a;b\n1.234;5\n2.500;6\n", "--decimal comma", 2, 1234.0),
        ("city,2019,2020\nRome,5,9\nOslo,7,1\n", "--header yes", 2, 5.0),
        ("city,1990,2010\nRome,5,9\nOslo,7,1\n", "--header yes", 2, 5.0),
        (",400,450\ns1,0.1,0.2\ns2,0.2,0.3\n", "--header yes", 2, 0.1),
        ("400.5,401,402\n1,2,1\n2,1,3\n1,1,1\n3,2,1\n2,2,2\n", "--header yes", 5, 1.0),
        ("people\n1 234 567\n5 678 000\n", "--delimiter semicolon", 2, 1_234_567.0),
        ("name,a,b\nAnn,absent,absent\nBob,1,2\nCy,3,4\n", "--units-row yes", 2, 1.0),
        ("0,1,2\n5,9,3\n7,1,4\n", "--header no", 3, 0.0),
        ("size,7\n5,9\n7,1\n", "--header yes", 2, 5.0),
        ("x\n1,5\n2,25\n", "--delimiter semicolon", 2, 1.5),
        ("name,x\nTotal,9\nred,2\nTotal,4\n", "--totals-row no", 3, 9.0),
        ("1,2\n2,3\n3,1\n4,4\n10,10\n", "--totals-row yes", 4, 1.0),
        ("colour,x\n#ff0000,9\nred,2\nblue,4\n", "--comment none", 3, 9.0),
    ];
    let sandbox = Sandbox::new();
    for (text, flag, rows, first) in cases {
        sandbox.write("p.csv", text);
        sandbox.refuses("convert p.csv --out o.npy", flag);
        let (points, _) = sandbox.convert(&format!("p.csv {flag}"));
        assert_eq!((points.nrows(), points[[0, 0]]), (rows, first), "{text}");
    }
}

#[test]
fn a_bad_file_is_refused_with_the_place_and_the_cause() {
    let late = |start: &str, end: &str, times| format!("x,y\n{}{}", start.repeat(1500), end.repeat(times));
    let cases = [
        ("x,y\n1,2\n3,\n5,6\n", "p.csv: line 3, column 2 (\"y\"): the cell is empty"),
        ("x,y\n1,2\n3,about 4\n", "line 3, column 2 (\"y\"): \"about 4\" is not a number"),
        ("NA,NA\n1,2\n3,4\n", "line 1, column 1: \"NA\" is not a number"),
        ("x,y\n#N/A,2\n3,4\n", "line 2, column 1 (\"x\")"),
        ("x\nabc\n1\n2\n", "line 2, column 1 (\"x\")"),
        ("x\n1\n\"\"\n2\n", "line 3, column 1 (\"x\"): the cell is empty"),
        ("1,2\n3,inf\n", "line 2, column 2"),
        ("1,2\n3,1e200\n", "line 2, column 2: 1e200 is so large"),
        ("x,y\n1,$2\n3,4\n", "\"$2\" is not a plain number"),
        ("x,y\n1,$2\n3,€4\n", "\"$2\" is not a plain number"),
        ("x,y\n1,-2\n3,(4)\n", "\"(4)\" is not a plain number"),
        (&late("1,5%\n", "1,5\n", 1), "line 1502, column 2 (\"y\"): \"5\" is not written like"),
        ("a,[1, 2, 3]\nb,[4, 5, 6]\n", "is not a plain number"),
        ("x,v\n1,\"[1, 2]\"\n2,[3]\n", "line 3, column 2 (\"v\"): the list has length 1, not 2"),
        ("x,v\n1,\"[1, 2]\"\n2,\"[3, nan]\"\n", "lacks a value"),
        ("x,v\n1,\"(1,234)\"\n2,\"(5,678)\"\n", "column 2 (\"v\") holds numbers in a form that is not read"),
        ("x,v\n1,[0.1 ... 0.9]\n2,[0.2 ... 0.8]\n", "or leave them out with --exclude 2"),
        ("x,v\n1,\"(4,[0],[1.0])\"\n2,\"(4,[1],[2.0])\"\n", "in a form that is not read"),
        ("0,1:0.5,2:7.5\n1,1:0.25,2:8.5\n", "in a form that is not read"),
        ("{'v': [1, 2, 3, 4]}\n{'v': [5, 6, 7, 8]}\n", "in a form that is not read"),
        ("1 | a:0.5 b:2.5\n2 | a:1.5 b:3.5\n", "in a form that is not read"),
        (&format!("{}1\t\t2\n", "1\t2\n".repeat(1500)), "--delimiter space"),
        ("1,2\n3,4\n5\n7,8\n", "line 3 has 1 cell, but the table has 2"),
        ("1,2\n3,4,5\n", "cells"),
        ("9\n1,2\n3,4\n", "line 1 has 1 cell"),
        ("x,y\n1,2,3\n4,5,6\n", "line 1 has 2 cells but line 2 has 3"),
        ("1,a\n2,\"b\n3,c\n", "line 2 opens a quote that is never closed"),
        ("x,y\n", "a header but no rows"),
        ("", "the file is empty"),
        ("\n\n# nothing\n", "no rows"),
        ("a,b\nc,d\n", "no numeric column"),
        ("\0\x01\x02\x03\x04\x05\x06", "neither text nor"),
        (&late("1,\n", "1,2\n", 1), "column 2 (\"y\") starts without numbers"),
        (&late("1,unknown\n", "1,2\n", 3000), "column 2 (\"y\") starts without numbers"),
        (&late("1,2\n", "1,\"1,234\"\n", 1), "line 1502, column 2 (\"y\"): \"1,234\" does not use the marks"),
        (&"1,".repeat(100_001), "more columns than the limit"),
        (&"1".repeat(17 << 20), "a line is longer than the limit"),
    ];
    let sandbox = Sandbox::new();
    for (text, expected) in cases {
        sandbox.write("p.csv", text);
        sandbox.refuses("convert p.csv --out o.npy", expected);
    }
    assert_eq!(sandbox.listing(""), ["p.csv"]);
}

#[test]
fn dropped_rows_are_counted_and_keep_their_place_in_the_labels() {
    let sandbox = Sandbox::new();
    sandbox.write("a.csv", "x,y\nNA,1\n0,0\n\n9,oops\n");
    sandbox.write("b.csv", "Y,X\n9,9\n,4\n");
    let notes = sandbox.ok("cluster a.csv b.csv --k 2 --missing drop --labels l.txt").err;
    let labels = sandbox.labels("l.txt");
    assert!(notes.contains("dropped 3 rows with a missing value, of 5"), "{notes}");
    assert_eq!(labels, [-1, labels[1], -1, 1 - labels[1], -1]);
}

#[test]
fn rows_of_empty_cells_between_data_rows_keep_their_place_in_the_labels() {
    let sandbox = Sandbox::new();
    for text in ["x\n1\n\n\n3\n9\n\n", "n,x\na,1\n,\n\n,\nb,3\nc,9\nTotal,13\n,\n"] {
        sandbox.write("p.csv", text);
        sandbox.ok("cluster p.csv --k 1 --missing drop --labels l.txt");
        assert_eq!(sandbox.labels("l.txt"), [0, -1, -1, 0, 0], "{text}");
    }
}

#[test]
fn headers_as_numpy_r_and_pandas_write_them_name_the_columns() {
    let sandbox = Sandbox::new();
    for text in ["# y x\n9 1.5\n9 3\n", "\"y\" \"x\"\n\"1\" 9 1.5\n\"2\" 9 3\n", "y\tx\nrow\t9\t1.5\nother\t9\t3\n"] {
        sandbox.write("p.txt", text);
        assert_eq!(sandbox.convert("p.txt --columns x").0, array![[1.5], [3.0]], "{text}");
    }
    sandbox.write("p.csv", ",0\nfirst,1.5\nsecond,3\n");
    assert_eq!(sandbox.convert("p.csv").0, array![[1.5], [3.0]]);
    sandbox.write("p.csv", "0\n1.5\n3.5\n");
    assert!(sandbox.convert("p.csv").1.contains("--header yes skips it"));
}

#[test]
fn columns_are_chosen_by_name_number_and_range() {
    let sandbox = Sandbox::new();
    sandbox.write("p.csv", ",a,B,kind,c-d\n0,1.5,2,x,3\n1,4,5,y,6\n");
    let (all, notes) = sandbox.convert("p.csv");
    assert_eq!(all.ncols(), 4);
    assert!(
        notes.contains("read 2 rows")
            && notes.contains("left out column 4 (\"kind\"): text")
            && notes.contains("--exclude 1 leaves it out"),
        "{notes}"
    );
    assert_eq!(sandbox.convert("p.csv --columns c-d,2-3").0.row(0), array![3.0, 1.5, 2.0]);
    assert_eq!(sandbox.convert("p.csv --exclude 1,b").0.row(0), array![1.5, 3.0]);
    sandbox.refuses("convert p.csv --columns z --out o.npy", "there is no column \"z\"");
    sandbox.refuses("convert p.csv --exclude 4-9 --out o.npy", "the columns run from 1 to 5");
    // pandas's default names, with and without its index.
    for text in [",0,1\n0,1234.5,-2\n1,3,0.25\n2,5,6\n", "0,1,2\n0.5,1234.5,-2\n0.5,3,0.25\n0.5,5,6\n"] {
        sandbox.write("p.csv", text);
        assert_eq!(sandbox.convert("p.csv --exclude 1").0, expected());
    }
}

#[test]
fn flags_override_each_guess() {
    let sandbox = Sandbox::new();
    sandbox.write("p.txt", b"7 8\n\xf6\xe5\xed\xe0:y\nm:5\n% note\n1234.5:-2\n3:0.25\n5:6\n1:1\n");
    let (points, notes) = sandbox.convert("p.txt --skip-lines 1 --delimiter : --encoding windows-1251 --header yes --units-row yes --comment % --totals-row yes");
    assert!(points == expected() && notes.contains("цена"), "{notes}");
}

#[test]
fn compression_pipes_and_folders_make_one_data_set() {
    let sandbox = Sandbox::new();
    sandbox.write("members.csv.gz", [gzip(b"1234.5,-2\n3,"), gzip(b"0.25\n5,6\n")].concat());
    sandbox.write("packed", zstd::encode_all(&b"1234.5,-2\n3,0.25\n5,6\n"[..], 1).unwrap());
    sandbox.write("данные/part-2.csv", "x,y\n1234.5,-2\n");
    sandbox.write("данные/part-10.csv.gz", gzip(b"y,x\n0.25,3\n6,5\n"));
    sandbox.write("данные/_SUCCESS", "");
    sandbox.write("данные/README.txt", "7,7");
    for input in ["members.csv.gz", "packed", "данные"] {
        assert_eq!(sandbox.convert(input).0, expected(), "{input}");
    }
    assert!(sandbox.convert("данные").1.contains("passed over данные/README.txt\n"));
    let piped =
        succeeds(sandbox.command("cluster - --k 1 --json").stdin(std::fs::File::open(sandbox.path("packed")).unwrap()));
    assert!(piped.out.contains("\"rows\":3"));

    sandbox.write("other.csv", "x,z\n1,2\n");
    sandbox.refuses("convert данные other.csv --out o.npy", "other.csv does not match");
    let long = crate::sandbox::csv_of(&crate::sandbox::blobs(20_000));
    for (packed, format) in [(gzip(long.as_bytes()), "gzip"), (zstd::encode_all(long.as_bytes(), 1).unwrap(), "zstd")] {
        for kept in [30, packed.len() / 2, packed.len() - 1] {
            sandbox.write("cut", &packed[..kept]);
            sandbox.refuses("convert cut --out o.npy", &format!("the {format} data is truncated"));
        }
    }
}

#[test]
fn amounts_are_read_with_a_note() {
    let sandbox = Sandbox::new();
    sandbox.write("p.csv", "item,price,share,net\na,\"$1,200.50\",0.7%,(5)\nb, $-   ,99.3%,7\nc,($3.00),0%,2-\nTotal,\"$1,197.50\",100%,0\n");
    let (points, notes) = sandbox.convert("p.csv");
    assert_eq!(points, array![[1200.5, 0.007, -5.0], [0.0, 0.993, 7.0], [-3.0, 0.0, -2.0]]);
    for note in ["2 (\"price\") as amounts in $", "3 (\"share\") as percentages", "4 (\"net\") with (5) or 5- as -5"] {
        assert!(notes.contains(note), "{notes}");
    }
    sandbox.write("p.csv", "x\n\"$1,200\"\n$5\n");
    assert_eq!(sandbox.convert("p.csv").0, array![[1200.0], [5.0]]);
}

#[test]
fn a_cell_that_holds_a_list_keeps_its_one_number() {
    let sandbox = Sandbox::new();
    sandbox.write("p.csv", "a,v,b\n1,\"[2, 3]\",4\n5,,6\n");
    assert_eq!(sandbox.convert("p.csv --missing drop").0, array![[1.0, 2.0, 3.0, 4.0]]);
    assert_eq!(sandbox.convert("p.csv --exclude 2").0, array![[1.0, 4.0], [5.0, 6.0]]);
    assert_eq!(sandbox.convert("p.csv --columns 3,v[1] --missing drop").0, array![[4.0, 3.0]]);
}

#[test]
fn true_and_false_are_read_only_if_asked_for() {
    let sandbox = Sandbox::new();
    sandbox.write("p.csv", "x,member,name\n5,True,Ann\n7,false,Bo\n2,,Cy\n4,TRUE,Di\n");
    let (points, notes) = sandbox.convert("p.csv");
    assert!(points.ncols() == 1 && notes.contains("true or false, which --columns can read"), "{notes}");
    let (points, notes) = sandbox.convert("p.csv --columns x,member --missing drop");
    assert_eq!(points, ndarray::array![[5.0, 1.0], [7.0, 0.0], [4.0, 1.0]]);
    assert!(notes.contains("with true as 1 and false as 0"), "{notes}");
    sandbox.refuses("convert p.csv --columns x,name --out o.npy", "a column of text cannot be used");

    // A model asks for them too. Only the empty cell gets the mean, and so costs 1/4.
    sandbox.write("train.csv", "member\n1\n0\n");
    sandbox.ok("cluster train.csv --k 2 --missing mean --model m.json");
    assert_eq!(sandbox.json("predict p.csv --model m.json")["cost"], 0.25);
}
