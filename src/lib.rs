#![allow(unused)]
mod kernel;
mod random;
mod kmeans;
