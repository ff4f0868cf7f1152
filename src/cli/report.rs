use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::stdout::print;
use crate::experiment::store;
use crate::progress::Progress;
use crate::report;
use crate::storage::atomic;

/// Make the paper's tables and plots from stored runs, as HTML, Markdown, CSV and LaTeX
#[derive(clap::Args)]
#[command(after_help = "Example:\n  soccer-bench report results --out results/report")]
pub struct Args {
    /// Folders that `run` wrote, folders of such folders, or their runs.jsonl
    #[arg(required = true, value_name = "DIR")]
    folders: Vec<PathBuf>,
    /// The folder to write to [default: report, inside the first DIR]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

impl Args {
    pub fn execute(&self, progress: &Progress) -> Result<()> {
        let mut records = Vec::new();
        for folder in &self.folders {
            let files = stores_in(folder).with_context(|| format!("cannot read {}", folder.display()))?;
            // A file or a report's own folder among the arguments is what `results/*` gives.
            if files.is_empty() && self.folders.len() > 1 {
                progress.note(format!("{} has no {}", folder.display(), store::FILE_NAME));
            }
            for file in files {
                records.extend(store::read(&file, progress)?.0);
            }
        }
        ensure!(
            !records.is_empty(),
            "{} has no stored runs; `soccer-bench run` writes them",
            self.folders[0].display()
        );
        let first = &self.folders[0];
        let home = if first.is_dir() { first } else { atomic::folder_of(first) };
        let out = self.out.clone().unwrap_or_else(|| home.join("report"));
        let findings = report::write_report(&records, &out)?;
        progress.note(format!(
            "wrote {}, with report.md, report.tex, tables and plots beside it",
            out.join("report.html").display()
        ));
        print(findings)
    }
}

fn stores_in(folder: &Path) -> std::io::Result<Vec<PathBuf>> {
    if folder.is_file() && folder.ends_with(store::FILE_NAME) {
        return Ok(vec![folder.to_owned()]);
    }
    let mut folders = vec![folder.to_owned()];
    if folder.metadata()?.is_dir() {
        folder.read_dir()?.try_for_each(|item| item.map(|item| folders.push(item.path())))?;
    }
    folders.sort();
    Ok(folders.iter().map(|folder| folder.join(store::FILE_NAME)).filter(|file| file.is_file()).collect())
}
