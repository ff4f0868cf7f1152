//! Tests that run the real program, as one binary so that it is linked once.

// Some tests need Linux, and are the only users of what they import.
#![cfg_attr(not(target_os = "linux"), allow(unused_imports, dead_code))]

mod assignments;
mod binary_input;
mod bounds;
mod choosing;
mod cluster;
mod cosine;
mod dialects;
mod embeddings;
mod exchanges;
mod federated;
mod fetch;
mod folders;
mod library;
mod line_formats;
mod manifests;
mod many_centers;
mod missing;
#[cfg(feature = "mpi")]
mod mpi;
mod narrow;
mod outliers;
mod outputs;
mod packing;
mod real_data;
mod resume;
mod run;
mod samples;
mod sandbox;
mod sparse;
mod storage;
mod stored_rows;
mod terminal;
mod text_input;
mod totals;
mod warm_start;
mod weights;
