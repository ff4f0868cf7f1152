//! The command line: a file for each subcommand, with arguments in, a library call, and output out.

mod assignments;
mod bounds;
mod choice;
mod cluster;
mod config;
mod convert;
mod count;
mod fetch;
mod gen_gaussian;
mod input;
mod labels;
mod launch;
mod per_row;
mod predict;
mod reading;
mod report;
mod run;
mod stdout;

use std::ffi::OsString;
use std::io::Write;
use std::process::ExitCode;

use anyhow::{Result, anyhow};
use clap::{CommandFactory, Parser, Subcommand};

use crate::cluster::describe;
use crate::kernel::Isa;
use crate::progress::Progress;
use crate::storage::output::ClosedPipe;
use crate::{limits, panics};
use count::count;
use stdout::print;

/// Distributed k-means in few rounds: cluster a huge file, or reproduce the SOCCER paper
#[derive(Parser)]
#[command(name = "soccer-bench", version, max_term_width = 110)]
#[command(
    after_help = "Examples:\n  soccer-bench cluster points.csv --k 100 --labels labels.txt\n  soccer-bench run quick"
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Threads for each process [default: all cores]. No result depends on it
    #[arg(long, global = true, value_name = "T", value_parser = count(1..=limits::THREADS), help_heading = "General")]
    threads: Option<usize>,
    /// Show no progress and no notes
    #[arg(long, short, global = true, help_heading = "General")]
    quiet: bool,
}

#[derive(Subcommand)]
enum Command {
    Cluster(Box<cluster::Args>),
    Predict(Box<predict::Args>),
    Convert(Box<convert::Args>),
    Run(Box<run::Args>),
    Report(report::Args),
    Config(config::Args),
    Fetch(fetch::Args),
    GenGaussian(gen_gaussian::Args),
    /// Print completions for a shell
    #[command(
        after_help = "Example:\n  soccer-bench completions bash > ~/.local/share/bash-completion/completions/soccer-bench"
    )]
    Completions {
        shell: clap_complete::Shell,
    },
}

/// Runs the command that the process was started with.
pub fn main() -> ExitCode {
    run_command(std::env::args_os().collect())
}

/// It takes over the process's threads and panics, so a process can run only one.
pub fn run_command(arguments: Vec<OsString>) -> ExitCode {
    let cli = Cli::parse_from(arguments);
    report_file_size_limits();
    return_memory_under_a_heap_limit();
    // A panic is reported as an error where it is caught.
    panics::note_places(true);
    match panics::catch(|| cli.execute()).unwrap_or_else(|message| Err(anyhow!(message))) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if error.is::<ClosedPipe>() => ExitCode::SUCCESS,
        Err(error) => {
            // In one write, so that the messages of several ranks do not mix.
            let _ = std::io::stderr().write_all(format!("error: {}\n", describe(&error)).as_bytes());
            ExitCode::FAILURE
        }
    }
}

impl Cli {
    fn execute(self) -> Result<()> {
        Isa::requested().map_err(|message| anyhow!(message))?;
        rayon::ThreadPoolBuilder::new().num_threads(self.threads.unwrap_or(0)).build_global()?;
        let progress = &if self.quiet { Progress::silent() } else { Progress::visible() };
        match self.command {
            Command::Cluster(args) => args.launch.start(progress, |hosts| args.execute(hosts, progress)),
            Command::Predict(args) => args.launch.start(progress, |hosts| args.execute(hosts, progress)),
            Command::Run(args) => args.launch.start(progress, |hosts| args.execute(hosts, progress)),
            Command::Convert(args) => args.execute(progress),
            Command::Report(args) => args.execute(progress),
            Command::Config(args) => args.execute(),
            Command::Fetch(args) => args.execute(progress),
            Command::GenGaussian(args) => args.execute(progress),
            Command::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Self::command(), "soccer-bench", &mut script);
                print(script)
            }
        }
    }
}

/// Makes a write past `ulimit -f` an error to report, as a full disk is, instead of a sudden death.
fn report_file_size_limits() {
    #[cfg(unix)]
    // SAFETY: ignoring a signal installs no handler, so nothing runs asynchronously.
    unsafe {
        libc::signal(libc::SIGXFSZ, libc::SIG_IGN);
    }
}

/// glibc keeps freed blocks of up to 32 MB for the thread that had them, and `ulimit -d` goes on counting those. So
/// whether a run fits would depend on which thread did what. Returning them is slower, and is done only under a limit.
fn return_memory_under_a_heap_limit() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    {
        const RETURNED_FROM_BYTES: libc::c_int = 1 << 20;
        let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
        // SAFETY: `limit` is valid to write to, and `mallopt` only sets a threshold, under the allocator's own lock.
        unsafe {
            if libc::getrlimit(libc::RLIMIT_DATA, &mut limit) == 0 && limit.rlim_cur != libc::RLIM_INFINITY {
                libc::mallopt(libc::M_MMAP_THRESHOLD, RETURNED_FROM_BYTES);
            }
        }
    }
}
