//! The list by which a host finds a request's type.

use anyhow::{Context, Result};

use super::coreset::{SendCoreset, SolveLocally};
use super::erased::{AnyRequest, ReplyDecoder, decode_reply};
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

struct Entry<T> {
    name: &'static str,
    decode: Decoder<T>,
    decode_reply: ReplyDecoder,
}

fn all<T: Real>() -> Vec<Entry<T>> {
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

fn entry<T: Real, R: Request<T>>() -> Entry<T> {
    let decode: Decoder<T> = |mut bytes| Ok(Box::new(message::take::<R>(&mut bytes)?));
    Entry { name: R::NAME, decode, decode_reply: decode_reply::<R::Reply> }
}

fn find<T: Real>(name: &str) -> Result<Entry<T>> {
    all().into_iter().find(|entry| entry.name == name).context(UNREADABLE)
}

pub fn decode<T: Real>(name: &str, bytes: &[u8]) -> Result<Box<dyn AnyRequest<T>>> {
    (find(name)?.decode)(bytes)
}

pub fn reply_decoder<T: Real>(name: &str) -> Result<ReplyDecoder> {
    Ok(find::<T>(name)?.decode_reply)
}

#[cfg(test)]
mod tests {
    #[test]
    fn names_are_unique() {
        let names: Vec<_> = super::all::<f32>().into_iter().map(|entry| entry.name).collect();
        assert_eq!(names.iter().collect::<std::collections::HashSet<_>>().len(), names.len());
    }
}
