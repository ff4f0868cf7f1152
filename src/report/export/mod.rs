//! A file for each format. Each escapes all text, since names come from users' files.

pub mod csv;
pub mod html;
pub mod latex;
pub mod markdown;
