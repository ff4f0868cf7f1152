use ndarray::array;

use crate::sandbox::*;

#[test]
fn each_kind_of_gap_gets_its_columns_mean() {
    let sandbox = Sandbox::new();
    let expected = array![[1.0, 20.0], [3.0, 10.0], [3.0, 20.0], [5.0, 30.0]];
    sandbox.save("p.npy", &array![[1.0f32, f32::NAN], [f32::INFINITY, 10.0], [f32::NAN, f32::NAN], [5.0, 30.0]]);
    sandbox.write("p.csv", "x,y,unused\n1,NA,\nwhat,10,\n,,\n5,30,\nTotal,40,\n,,\n");
    sandbox.write("lists.csv", "v\n\"[1, nan]\"\n\"[nan, 10]\"\nNA\n\"[5, 30]\"\n");
    sandbox.write("p.jsonl", "{\"x\":1}\n{\"x\":Infinity,\"y\":10}\n{\"y\":null}\n{\"x\":5,\"y\":30}\n");
    sandbox.write("parts/1.csv", "x,y\n1,\n");
    sandbox.write("parts/2.csv", "y,x\n10,\nNA,NA\n30,5\n");
    for input in ["p.npy", "p.csv", "lists.csv", "p.jsonl", "parts"] {
        let (points, notes) = sandbox.convert(&format!("{input} --missing mean"));
        assert!(points == expected && notes.contains("filled in 4 missing values"), "{input}: {points}, {notes}");
    }
    sandbox.refuses("cluster p.csv --k 1 --missing mean --columns 1-3", "column 3 (\"unused\") has no value");
    sandbox.write("odd.csv", "x,y\n1,2\n３,4\n");
    sandbox.refuses("cluster odd.csv --k 1 --missing mean", "not a plain number");
}

#[test]
fn the_model_fills_new_rows_with_the_means_of_its_own() {
    let sandbox = Sandbox::new();
    sandbox.write("p.csv", "x,y,w\n0,0,3\n8,,1\n8,4,1\n");
    sandbox.write("new.csv", "x,y\n,1\n3.2,\n");
    sandbox.ok("cluster p.csv --k 1 --missing mean --weight-column w --model m.json");
    assert!(sandbox.read("m.json").contains("\"means\":[3.2,1.0]"));
    assert!(cost_of(&sandbox.json("predict new.csv --model m.json")) < 1e-20);
    sandbox.refuses("predict new.csv --model m.json --missing error", "empty");
    sandbox.ok("cluster p.csv --k 1 --missing drop --exclude w --model none.json");
    sandbox.refuses("predict new.csv --model none.json --missing mean", "no means");
}

#[test]
fn gaps_in_a_long_file_are_filled_wherever_its_chunks_end() {
    let sandbox = Sandbox::new();
    sandbox.write("p.csv", format!("x,y\n{}3,5\n", "1,2\n,\n,\n5,8\n".repeat(300_000)));
    let (points, _) = sandbox.convert("p.csv --missing mean");
    assert!(
        points.as_slice().unwrap()
            == [&[1.0, 2.0, 3.0, 5.0, 3.0, 5.0, 5.0, 8.0].repeat(300_000)[..], &[3.0, 5.0]].concat()
    );
}
