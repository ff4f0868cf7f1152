//! A file for each format. Each escapes all text, since names come from users' files.

pub mod csv;
pub mod html;
pub mod latex;
pub mod markdown;

const TITLE: &str = "soccer-bench report";
const CREDIT: &str = "Figures called published are from Hess, Visbord and Sabato, Fast Distributed k-Means with a Small Number of Rounds. \
    Error bars span one standard deviation each way.";
