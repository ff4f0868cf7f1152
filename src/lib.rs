#![allow(unused)]
mod data;
mod kernel;
mod kmeans;
mod progress;
mod random;
mod words;
