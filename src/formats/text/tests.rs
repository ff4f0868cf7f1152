use crate::formats::Options;
use crate::formats::fuzzing::read_in_chunks;

#[test]
fn a_fault_is_placed_on_its_line_whatever_the_chunks() {
    let text = "x,note\r\n1,\"a\r\nb\"\r\n\r\n2,c\r\n# remark\r\n3,d\r\noops,e\r\n5,f\r\n";
    for chunk_bytes in 1..text.len() {
        let message = read_in_chunks(text.as_bytes(), &Options::default(), chunk_bytes).unwrap_err();
        assert!(message.starts_with("line 8, column 1 (\"x\"): \"oops\""), "{message}");
    }
}

#[test]
fn a_fault_past_the_wanted_rows_does_not_count() {
    let options = Options { rows: Some(3), ..Options::default() };
    for chunk_bytes in [1, 9, 100] {
        let (bits, _) = read_in_chunks(b"5,1\n7,1\n9,1\n1,2,3\n4,4\n", &options, chunk_bytes).unwrap();
        assert_eq!(bits, [5.0, 1.0, 7.0, 1.0, 9.0, 1.0].map(f64::to_bits));
    }
}
