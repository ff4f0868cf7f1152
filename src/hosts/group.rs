//! The processes of one job, and the messages among them. Rank 0 is the coordinator.

use anyhow::{Result, anyhow};
use serde::Serialize;
use serde::de::DeserializeOwned;

pub trait ProcessGroup {
    fn rank(&self) -> usize;
    fn size(&self) -> usize;

    /// Everyone's bytes, in rank order. A rank that has had a `failure` need not wait long for the others: it may
    /// abort the job with that message instead.
    fn all_gather(&self, mine: Vec<u8>, failure: Option<&str>) -> Vec<Vec<u8>>;

    /// Sends the bytes to all these ranks at once, and returns when they have them.
    fn send(&self, to: &[usize], bytes: &[u8]);

    fn receive(&self, from: usize) -> Vec<u8>;
}

pub struct SingleProcess;

impl ProcessGroup for SingleProcess {
    fn rank(&self) -> usize {
        0
    }

    fn size(&self) -> usize {
        1
    }

    fn all_gather(&self, mine: Vec<u8>, _: Option<&str>) -> Vec<Vec<u8>> {
        vec![mine]
    }

    fn send(&self, _: &[usize], _: &[u8]) {
        unreachable!("there is no other rank")
    }

    fn receive(&self, _: usize) -> Vec<u8> {
        unreachable!("there is no other rank")
    }
}

/// Gives every rank the values of all, in rank order. If any rank has an error, all get the first.
pub fn all_gather<V: Serialize + DeserializeOwned>(group: &dyn ProcessGroup, mine: Result<V>) -> Result<Vec<V>> {
    if group.size() == 1 {
        return Ok(vec![mine?]);
    }
    let mine = mine.map_err(|error| format!("rank {}: {error:#}", group.rank()));
    let all = group.all_gather(postcard::to_stdvec(&mine)?, mine.as_ref().err().map(String::as_str));
    all.iter()
        .map(|bytes| postcard::from_bytes::<Result<V, String>>(bytes)?.map_err(|message| anyhow!(message)))
        .collect()
}

/// Returns this rank's own value, unless any rank has failed. Then all fail, so that none waits for the others for ever.
pub fn fail_together<V>(group: &dyn ProcessGroup, mine: Result<V>) -> Result<V> {
    match mine {
        Ok(value) => all_gather(group, Ok(())).map(|_| value),
        Err(error) => Err(all_gather::<()>(group, Err(error)).expect_err("this rank failed")),
    }
}
