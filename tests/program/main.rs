//! Tests that run the real program, as one binary so that it is linked once.

mod binary_input;
mod cluster;
mod dialects;
mod fetch;
mod library;
#[cfg(feature = "mpi")]
mod mpi;
mod real_data;
mod resume;
mod run;
mod sandbox;
mod storage;
mod terminal;
mod text_input;
