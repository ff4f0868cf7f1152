//! Starting a command's machines: in this process, or on the ranks of an MPI job.

use std::panic::{AssertUnwindSafe, catch_unwind};

use anyhow::{Result, bail};

use crate::hosts::{Hosts, Solo};

/// How Open MPI, MPICH and its kin, and Slurm's `srun` give a process its rank and the job's size.
const LAUNCHERS: [[&str; 2]; 3] = [
    ["OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"],
    ["PMI_RANK", "PMI_SIZE"],
    ["SLURM_PROCID", "SLURM_STEP_NUM_TASKS"],
];

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Engine {
    /// Threads of this process
    Local,
    /// The ranks that mpirun or srun started
    Mpi,
}

#[derive(clap::Args)]
pub struct Launch {
    /// Where the machines run
    #[arg(long, value_enum, default_value = "local", help_heading = "General")]
    engine: Engine,
}

/// This process's rank, if a launcher started several.
fn launched_rank() -> Option<usize> {
    let number = |name: &str| std::env::var(name).ok()?.parse::<usize>().ok();
    LAUNCHERS
        .iter()
        .find_map(|[rank, size]| number(rank).zip(number(size)))
        .filter(|&(_, size)| size > 1)
        .map(|(rank, _)| rank)
}

/// Whether rank 0 speaks for this process.
pub fn is_follower() -> bool {
    launched_rank().is_some_and(|rank| rank > 0)
}

pub fn without_panic<V>(work: impl FnOnce() -> V) -> Result<V, String> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|panic| {
        let message = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        format!("internal error, please report it: {}", message.unwrap_or("no message"))
    })
}

impl Launch {
    /// Runs `lead` on the coordinator; any other rank serves it.
    pub fn start(&self, lead: impl FnOnce(&mut Hosts) -> Result<()>) -> Result<()> {
        match self.engine {
            Engine::Local if launched_rank().is_none() => Hosts::run(&Solo, lead),
            #[cfg(feature = "mpi")]
            Engine::Mpi => {
                use crate::hosts::Team;
                let mpi = crate::hosts::Mpi::start()?;
                if mpi.size() == 1 && launched_rank().is_some() {
                    return if is_follower() {
                        Ok(())
                    } else {
                        bail!("the ranks cannot see each other; launch with the MPI that soccer-bench was built with")
                    };
                }
                // The other ranks would wait for this one for ever.
                without_panic(|| Hosts::run(&mpi, lead))
                    .unwrap_or_else(|message| mpi.abort(&format!("rank {}: {message}", mpi.rank())))
            }
            // A follower that failed first would have rank 0 killed before it could say why.
            _ if is_follower() => Ok(()),
            Engine::Local => bail!(
                "several ranks were started, and each would do the whole job and write the same files; add --engine mpi"
            ),
            #[cfg(not(feature = "mpi"))]
            Engine::Mpi => bail!(
                "this build has no MPI; install Open MPI and libclang, then run `cargo install --path . --features mpi`"
            ),
        }
    }
}
