//! The list by which a host finds a request's type.

use anyhow::{Context, Result};

use super::coreset::{SendCoreset, SolveLocally};
use super::erased::AnyRequest;
use super::moments::ColumnMoments;
use super::observing::{Assignments, Fingerprint, Labels, Largest, Profile, Score};
use super::oversampling::{Oversample, WeighTracked};
use super::removal::Remove;
use super::request::Request;
use super::sampling::{Fetch, FetchRow, Leftovers, Peek, Sample, TakeHeavier};
use super::stepping::{Step, WeightedStep};
use super::weighing::{LloydStep, Loads, Weigh};
use crate::engine::message::{self, UNREADABLE};
use crate::kernel::Real;

type Decoder<T> = fn(&[u8]) -> Result<Box<dyn AnyRequest<T>>>;

fn all<T: Real>() -> Vec<(&'static str, Decoder<T>)> {
    vec![
        entry::<T, Sample>(),
        entry::<T, Leftovers>(),
        entry::<T, TakeHeavier>(),
        entry::<T, FetchRow>(),
        entry::<T, Fetch>(),
        entry::<T, Remove<T>>(),
        entry::<T, Oversample<T>>(),
        entry::<T, WeighTracked<T>>(),
        entry::<T, SolveLocally>(),
        entry::<T, SendCoreset>(),
        entry::<T, Weigh<T>>(),
        entry::<T, LloydStep<T>>(),
        entry::<T, Step<T>>(),
        entry::<T, WeightedStep<T>>(),
        entry::<T, Loads>(),
        entry::<T, Peek>(),
        entry::<T, Profile<T>>(),
        entry::<T, Assignments<T>>(),
        entry::<T, Score<T>>(),
        entry::<T, Labels>(),
        entry::<T, Fingerprint>(),
        entry::<T, Largest>(),
        entry::<T, ColumnMoments>(),
    ]
}

fn entry<T: Real, R: Request<T>>() -> (&'static str, Decoder<T>) {
    (R::NAME, |mut bytes| Ok(Box::new(message::take::<R>(&mut bytes)?)))
}

pub fn decode<T: Real>(name: &str, bytes: &[u8]) -> Result<Box<dyn AnyRequest<T>>> {
    let (_, decode) = all::<T>().into_iter().find(|&(known, _)| known == name).context(UNREADABLE)?;
    decode(bytes)
}

#[cfg(test)]
mod tests {
    #[test]
    fn names_are_unique() {
        let names: Vec<_> = super::all::<f32>().into_iter().map(|(name, _)| name).collect();
        assert_eq!(names.iter().collect::<std::collections::HashSet<_>>().len(), names.len());
    }
}
