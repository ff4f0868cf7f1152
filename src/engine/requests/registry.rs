//! The list by which a host finds a request's type.

use anyhow::{Context, Result};

use super::bounding::{DrawBorders, DrawDelegates};
use super::coreset::{SendCoreset, SolveLocally};
use super::erased::{AnyRequest, ReplyDecoder, decode_reply};
use super::lightweight::{DrawLightweight, MeasureSpread};
use super::local::SendLocalCenters;
use super::means::{ColumnRanges, ColumnSums};
use super::moments::ColumnMoments;
use super::observing::{Assignments, Fingerprint, Labels, Profile, RowsAt, Score};
use super::oversampling::{Oversample, WeighTracked};
use super::priority::{DrawRows, LastRemoval};
use super::relabelling::{ProfileKept, Relabel};
use super::removal::Remove;
use super::request::Request;
use super::sampling::{Fetch, FetchRow, Leftovers, Peek, Sample, SurvivorsOf, TakeHeavier};
use super::sparse::{DrawSparse, DrawSparseByCost, PeekSparse, SparseLloydStep};
use super::sparse_columns::{EmptyRows, SparseMoments};
use super::stepping::Step;
use super::trimming::{RankRows, SplitBucket};
use super::weighing::{Cost, LloydStep, Loads, Weigh};
use crate::engine::message::{self, UNREADABLE};
use crate::kernel::Real;

type Decoder<T> = fn(&[u8]) -> Result<Box<dyn AnyRequest<T>>>;

struct Registered<T> {
    name: &'static str,
    decode: Decoder<T>,
    decode_reply: ReplyDecoder,
}

fn all<T: Real>() -> Vec<Registered<T>> {
    vec![
        register::<T, Sample>(),
        register::<T, Leftovers>(),
        register::<T, TakeHeavier>(),
        register::<T, FetchRow>(),
        register::<T, Fetch>(),
        register::<T, Remove<T>>(),
        register::<T, Oversample<T>>(),
        register::<T, WeighTracked<T>>(),
        register::<T, SolveLocally>(),
        register::<T, SendCoreset>(),
        register::<T, SendLocalCenters>(),
        register::<T, MeasureSpread>(),
        register::<T, DrawLightweight<T>>(),
        register::<T, SurvivorsOf>(),
        register::<T, Cost<T>>(),
        register::<T, Weigh<T>>(),
        register::<T, LloydStep<T>>(),
        register::<T, Step<T>>(),
        register::<T, DrawRows<T>>(),
        register::<T, LastRemoval<T>>(),
        register::<T, Loads>(),
        register::<T, Peek>(),
        register::<T, Profile<T>>(),
        register::<T, Assignments<T>>(),
        register::<T, Score<T>>(),
        register::<T, Labels>(),
        register::<T, Fingerprint>(),
        register::<T, RowsAt>(),
        register::<T, ColumnRanges>(),
        register::<T, ColumnSums>(),
        register::<T, ColumnMoments>(),
        register::<T, DrawSparse>(),
        register::<T, DrawSparseByCost<T>>(),
        register::<T, SparseLloydStep<T>>(),
        register::<T, PeekSparse>(),
        register::<T, SparseMoments>(),
        register::<T, EmptyRows>(),
        register::<T, RankRows<T>>(),
        register::<T, SplitBucket>(),
        register::<T, DrawDelegates>(),
        register::<T, DrawBorders<T>>(),
        register::<T, Relabel<T>>(),
        register::<T, ProfileKept<T>>(),
    ]
}

fn register<T: Real, R: Request<T>>() -> Registered<T> {
    let decode: Decoder<T> = |mut bytes| Ok(Box::new(message::take::<R>(&mut bytes)?));
    Registered { name: R::name(), decode, decode_reply: decode_reply::<R::Reply> }
}

fn find<T: Real>(name: &str) -> Result<Registered<T>> {
    all().into_iter().find(|request| request.name == name).context(UNREADABLE)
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
        let names: Vec<_> = super::all::<f32>().into_iter().map(|request| request.name).collect();
        assert_eq!(names.iter().collect::<std::collections::HashSet<_>>().len(), names.len());
    }
}
