//! Data that the user need not bring: the catalog, its downloads, and the generators.

pub mod catalog;
pub mod fetch;
pub mod generate;
