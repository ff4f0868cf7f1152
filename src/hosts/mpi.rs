//! The MPI back end: a [`ProcessGroup`] on MPI's collectives and messages.
//!
//! A blocking MPI call spins, and would take a core from the coordinator. So ranks first meet in a
//! small non-blocking call, sleeping between looks, and block on the payload only once all are there.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use mpi::Threading;
use mpi::datatype::PartitionMut;
use mpi::environment::Universe;
use mpi::request::{Request, Scope, scope};
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, Source};

use super::group::ProcessGroup;

/// MPI counts in 32 bits, so longer messages go in pieces.
const PIECE_BYTES: usize = 256 << 20;
const LONGEST_NAP: Duration = Duration::from_millis(1);
/// How long a failed rank waits for the others, so that rank 0 can report once for all. Higher
/// ranks wait a little longer, so that of several only the first speaks.
const PATIENCE: Duration = Duration::from_secs(2);

pub struct Mpi {
    world: SimpleCommunicator,
    /// Finalizes MPI when dropped.
    _universe: Universe,
}

impl Mpi {
    pub fn start() -> Result<Self> {
        // Only the main thread calls MPI, but others run beside it.
        let (universe, granted) =
            mpi::initialize_with_threading(Threading::Funneled).context("MPI was already started")?;
        ensure!(
            granted >= Threading::Funneled,
            "this MPI allows no threads in a rank; use a build that grants MPI_THREAD_FUNNELED"
        );
        Ok(Self { world: universe.world(), _universe: universe })
    }

    /// Ends the whole job.
    pub fn abort(&self, message: &str) -> ! {
        eprintln!("error: {message}");
        self.world.abort(1)
    }

    fn wait<'a, D: ?Sized, S: Scope<'a>>(&self, mut request: Request<'a, D, S>, failure: Option<&str>) {
        let started = Instant::now();
        let patience = PATIENCE + Duration::from_secs_f64((self.rank() as f64).ln_1p() / 2.0);
        while let Err(pending) = request.test() {
            request = pending;
            if let Some(message) = failure
                && started.elapsed() > patience
            {
                self.abort(message);
            }
            // Naps grow with the wait, so they add a small share to it and no more.
            std::thread::sleep((started.elapsed() / 32).min(LONGEST_NAP));
        }
    }

    fn lengths(&self, mine: usize, failure: Option<&str>) -> Vec<usize> {
        let mut lengths = vec![0usize; self.size()];
        scope(|scope| self.wait(self.world.immediate_all_gather_into(scope, &mine, &mut lengths[..]), failure));
        lengths
    }
}

impl ProcessGroup for Mpi {
    fn rank(&self) -> usize {
        self.world.rank() as usize
    }

    fn size(&self) -> usize {
        self.world.size() as usize
    }

    fn all_gather(&self, mine: Vec<u8>, failure: Option<&str>) -> Vec<Vec<u8>> {
        let lengths = self.lengths(mine.len(), failure);
        let mut all: Vec<Vec<u8>> = lengths.iter().map(|&length| Vec::with_capacity(length)).collect();
        let step = (PIECE_BYTES / self.size()).max(1);
        for start in (0..lengths.iter().copied().max().unwrap_or(0)).step_by(step) {
            let piece = &mine[start.min(mine.len())..(start + step).min(mine.len())];
            let counts: Vec<i32> = lengths.iter().map(|length| length.saturating_sub(start).min(step) as i32).collect();
            let offsets: Vec<i32> =
                counts.iter().scan(0, |sum, count| Some(std::mem::replace(sum, *sum + count))).collect();
            let mut buffer = vec![0u8; counts.iter().sum::<i32>() as usize];
            self.world
                .all_gather_varcount_into(piece, &mut PartitionMut::new(&mut buffer[..], &counts[..], &offsets[..]));
            for ((bytes, &offset), &count) in all.iter_mut().zip(&offsets).zip(&counts) {
                bytes.extend_from_slice(&buffer[offset as usize..][..count as usize]);
            }
        }
        all
    }

    /// The pieces leave right behind their length, so a short message takes one latency. The length is sent
    /// synchronously, which tells this rank when the other is ready and it can stop sleeping.
    fn send(&self, to: &[usize], bytes: &[u8]) {
        let length = bytes.len();
        scope(|scope| {
            let (mut lengths, mut pieces) = (Vec::new(), Vec::new());
            for rank in to.iter().map(|&rank| self.world.process_at_rank(rank as i32)) {
                lengths.push(rank.immediate_synchronous_send(scope, &length));
                pieces.extend(bytes.chunks(PIECE_BYTES).map(|piece| rank.immediate_send(scope, piece)));
            }
            lengths.into_iter().for_each(|request| self.wait(request, None));
            pieces.into_iter().for_each(Request::wait_without_status);
        });
    }

    fn receive(&self, from: usize) -> Vec<u8> {
        let (from, mut length) = (self.world.process_at_rank(from as i32), 0usize);
        scope(|scope| self.wait(from.immediate_receive_into(scope, &mut length), None));
        let mut bytes = vec![0; length];
        for piece in bytes.chunks_mut(PIECE_BYTES) {
            from.receive_into(piece);
        }
        bytes
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    #[ignore = "needs 2 ranks of mpirun and 7 GB of memory; .ci/run starts it"]
    fn a_message_past_two_gibibytes_arrives_whole() {
        let group = Mpi::start().unwrap();
        assert_eq!(group.size(), 2);
        let pattern: Vec<u8> = (0..251).collect();
        let copies = (1 << 31) / pattern.len() + 1000;
        let is_whole = |bytes: &[u8]| {
            bytes.len() == copies * pattern.len() && bytes.chunks(pattern.len()).all(|chunk| chunk == pattern)
        };

        if group.rank() == 0 {
            group.send(&[1], &pattern.repeat(copies));
            assert!(is_whole(&group.receive(1)));
        } else {
            let received = group.receive(0);
            assert!(is_whole(&received));
            group.send(&[0], &received);
        }
    }
}
