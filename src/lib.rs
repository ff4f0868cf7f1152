#![allow(unused)]
mod kernel;
mod random;
