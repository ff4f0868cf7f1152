//! What the unit tests share.

/// Property tests run the same cases every time. `PROPTEST_CASES` sets how many, as an emulator needs fewer.
pub fn seeded_cases(cases: u32) -> proptest::test_runner::Config {
    let cases = std::env::var("PROPTEST_CASES").map_or(cases, |count| count.parse().expect("a number of cases"));
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config { cases, rng_seed, failure_persistence: None, ..Default::default() }
}
