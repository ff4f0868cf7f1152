use anyhow::{Context, Result};

use super::stdout::print;
use crate::experiment::built_in;

/// List the built-in configs, or print one to start from
#[derive(clap::Args)]
#[command(after_help = "Example:\n  soccer-bench config quick > mine.toml")]
pub struct Args {
    /// The config to print
    name: Option<String>,
}

impl Args {
    pub fn execute(&self) -> Result<()> {
        if let Some(name) = &self.name {
            return print(
                built_in::find(name).with_context(|| {
                    format!("no built-in config is named {name:?}; there are {}", built_in::names())
                })?,
            );
        }
        let line = |(name, text): &(&str, &str)| {
            let comment: Vec<_> = text.lines().map_while(|line| line.strip_prefix("# ")).collect();
            format!("{name:22}{}\n", comment.join(" "))
        };
        print(built_in::CONFIGS.iter().map(line).collect::<String>())
    }
}
