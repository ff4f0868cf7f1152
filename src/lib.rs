#![allow(unused)]
mod algorithms;
mod cluster;
mod data;
mod engine;
mod kernel;
mod kmeans;
mod progress;
mod random;
mod words;
const PROGRAM: &str = concat!("soccer-bench ", env!("CARGO_PKG_VERSION"));
