//! The text reader and the `.npy` header parser on arbitrary bytes; the first byte picks options.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| soccer_bench::exercise(bytes));
