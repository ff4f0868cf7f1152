//! The configs that are compiled into the program.

macro_rules! configs {
    ($($name:literal),* $(,)?) => {
        [$(($name, include_str!(concat!("../../configs/", $name, ".toml")))),*]
    };
}

pub const CONFIGS: &[(&str, &str)] = &configs![
    "quick",
    "compare",
    "federated",
    "gaussian",
    "gaussian-minibatch",
    "gaussian-epsilon",
    "higgs",
    "higgs-minibatch",
    "higgs-epsilon",
    "census1990",
    "census1990-minibatch",
    "census1990-epsilon",
    "kddcup99",
    "kddcup99-minibatch",
    "kddcup99-epsilon",
    "bigcross",
    "bigcross-minibatch",
    "bigcross-epsilon",
    "kddcup99-10percent",
    "kddcup99-seeding",
    "authors",
    "hard-instance",
    "baselines",
    "eim11",
    "scaling",
];

pub fn find(name: &str) -> Option<&'static str> {
    CONFIGS.iter().find(|(known, _)| *known == name).map(|(_, text)| *text)
}

pub fn names() -> String {
    CONFIGS.iter().map(|(name, _)| *name).collect::<Vec<_>>().join(", ")
}
