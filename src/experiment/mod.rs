//! Experiments: a config becomes a checked grid, the grid becomes runs, and runs become records.

pub mod built_in;
pub mod config;
pub mod contender;
mod input;
pub mod network;
mod partitioning;
pub mod plugin;
pub mod record;
mod runner;
mod shared_run;
pub mod store;

pub use runner::{Planned, plan, run};
