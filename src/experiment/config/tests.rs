use super::*;

const VALID: &str = "k = [2, 3]\n[dataset]\ngenerator = \"gaussian\"\nrows = \"1k\"\n[[algorithm]]\nname = \"soccer\"\nepsilon = [0.1, 0.2]\n";

fn parse(text: &str) -> Result<Config> {
    let config = Config::parse(text, Path::new("test.toml"), &Overrides::default())?;
    config.check(false, false).map(|()| config)
}

#[test]
fn toml_and_json_give_the_same_grid() {
    let json = r#"{"k": [2, 3], "dataset": {"generator": "gaussian", "rows": 1e3}, "algorithm": {"name": "soccer", "epsilon": [0.1, 0.2]}}"#;
    let (toml, json) = (parse(VALID).unwrap(), parse(json).unwrap());
    assert_eq!((toml.cells.len(), &toml.cells, toml.generator(2)), (4, &json.cells, json.generator(2)));
}

#[test]
fn a_skip_leaves_out_the_cells_that_match_all_it_names() {
    let config = parse(&format!("{VALID}skip = [{{ k = 3, epsilon = 0.2 }}]")).unwrap();
    let cells: Vec<_> = config.cells.iter().map(|cell| (cell.k, *cell.algorithm.parameters.epsilon.unwrap())).collect();
    assert_eq!(cells, [(2, 0.1), (2, 0.2), (3, 0.1)]);
}

#[test]
fn a_repeat_raises_the_repetitions_of_its_cells_and_of_their_target() {
    let until =
        "[[algorithm]]\nname = 'kmeans-parallel'\nuntil = { epsilon = 0.1 }\nrepeat = { k = 2, repetitions = 15 }";
    let text =
        format!("{VALID}repeat = [{{ epsilon = 0.2, repetitions = 40 }}, {{ k = 3, repetitions = 5 }}]\n{until}");
    let counts = |config: Config| config.cells.iter().map(|cell| config.repetitions_of(cell)).collect::<Vec<_>>();
    assert_eq!(counts(parse(&text).unwrap()), [15, 40, 15, 10, 40, 10]);
    let overrides = Overrides { repetitions: Some(2), ..Overrides::default() };
    assert_eq!(counts(Config::parse(&text, Path::new("test.toml"), &overrides).unwrap()), [2; 6]);
}

#[test]
fn lost_machines_are_a_count_or_a_share_that_is_rounded_up() {
    let config = parse(&format!("machines = [100, 5]\nlost_machines = [0, 0.07, '10 %', 2]\n{VALID}")).unwrap();
    let lost: Vec<_> = config.cells.iter().step_by(2).take(7).map(|cell| cell.lost_machines).collect();
    assert_eq!(lost, [0, 7, 10, 2, 0, 1, 2]);
}

#[test]
fn a_fault_is_named_with_its_key_and_line() {
    let many: Vec<_> = (1..=400).collect();
    let cases = [
        ("epsilon", "epsilom", "line 7: `epsilom` is an unknown key"),
        ("0.2]", "1]", "line 7: `epsilon` must be above 0 and below 1"),
        ("0.2]", "nan]", "line 7: `epsilon` must be above 0 and below 1"),
        ("[2, 3]", "0", "line 1: `k` must be a whole number from 1"),
        ("[2, 3]", "-2", "line 1: `k` must be a whole number from 1"),
        ("[2, 3]", "[]", "line 1: `k` must have from 1"),
        ("[2, 3]", "1001", "line 1: `k` is 1001, but the data has only 1,000 rows"),
        ("[2, 3]", &format!("{many:?}\nmachines = {many:?}"), "above the limit of 100,000 cells"),
        ("k = [2, 3]", "k = 2\nname = \"../up\"", "line 2: `name` names a folder"),
        (
            "generator = \"gaussian\"",
            "path = \"nowhere.csv\"",
            "line 3: `path` is \"nowhere.csv\", but there is no such file",
        ),
        ("generator = \"gaussian\"", "name = \"hugs\"", "line 3: `name` is wrong: no data set is named \"hugs\""),
        ("generator = \"gaussian\"", "path = \"C:\\data\\x.csv\"", "single quotes"),
        ("\"soccer\"", "\"socer\"", "line 6: `name` has an unknown value `socer`"),
        ("epsilon = [0.1, 0.2]", "polish = -1", "line 7: `polish` must be a whole number from 0"),
        ("epsilon = [0.1, 0.2]", "reduction = 'best'", "line 7: `reduction` has an unknown value `best`"),
        ("epsilon = [0.1, 0.2]", "rounds = 3", "line 7: `rounds` does not apply to soccer"),
        (
            "0.2]",
            "0.2]\n[[algorithm]]\nname = \"kmeans-parallel\"\nuntil = {}",
            "line 10: `until` must match exactly one soccer cell",
        ),
        ("k = [2, 3]", "k = 2\nlost_machines = 50", "line 2: `lost_machines` is 50, which leaves none of 50"),
        ("k = [2, 3]", "k = 2\nlost_machines = 1.5", "line 2: `lost_machines` must be a whole number or a share"),
        ("k = [2, 3]", "k = 2\nlost_machines = '-1%'", "line 2: `lost_machines` must be a whole number or a share"),
        ("rows =", "means = 'paper'\ndim = 3\nrows =", "line 5: `dim` must be 15 for the paper's means"),
        ("0.2]", "0.2]\nrepeat = { k = 2 }", "line 8: `repeat` needs the key `repetitions`"),
        ("name =", "nmae =", "line 6: `nmae` is an unknown key"),
        (VALID, "{\"k\": 2,\n\"k\": 3}", "line 2: `k` is given twice"),
        (VALID, "{\"k\": 2,\n\n\"sead\": 3}", "line 3: `sead` is an unknown key"),
    ];
    for (from, to, expected) in cases {
        let message = format!("{:#}", parse(&VALID.replace(from, to)).err().unwrap());
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn every_config_file_is_built_in_and_valid() {
    assert_eq!(
        std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("configs")).unwrap().count(),
        built_in::CONFIGS.len()
    );
    for (name, text) in built_in::CONFIGS {
        // Some have no data of their own.
        let data =
            (!text.contains("[dataset]\ngenerator") && !text.contains("[dataset]\nname")).then(|| PathBuf::from("-"));
        let config = Config::parse(text, Path::new("test.toml"), &Overrides { data, ..Overrides::default() }).unwrap();
        config.check(false, false).unwrap();
        assert_eq!(config.name, *name);
    }
    assert_eq!(parse(built_in::find("gaussian").unwrap()).unwrap().cells.len(), 35);
}
