//! The processes that load one data set together.

use anyhow::{Result, anyhow};
use serde::Serialize;
use serde::de::DeserializeOwned;

pub trait Team {
    fn rank(&self) -> usize;
    fn size(&self) -> usize;

    /// Everyone's bytes, in rank order. A member that comes with a `failure` need not wait long for
    /// the others: it may end the job with that message instead.
    fn all_gather(&self, mine: Vec<u8>, failure: Option<&str>) -> Vec<Vec<u8>>;
}

/// A team of one.
pub struct Solo;

impl Team for Solo {
    fn rank(&self) -> usize {
        0
    }

    fn size(&self) -> usize {
        1
    }

    fn all_gather(&self, mine: Vec<u8>, _: Option<&str>) -> Vec<Vec<u8>> {
        vec![mine]
    }
}

/// Everyone's value; or, for everyone, the error of the first rank that has one.
pub fn agree<V: Serialize + DeserializeOwned>(team: &dyn Team, mine: Result<V>) -> Result<Vec<V>> {
    if team.size() == 1 {
        return Ok(vec![mine?]);
    }
    let mine = mine.map_err(|error| format!("rank {}: {error:#}", team.rank()));
    let all = team.all_gather(postcard::to_stdvec(&mine)?, mine.as_ref().err().map(String::as_str));
    all.iter()
        .map(|bytes| postcard::from_bytes::<Result<V, String>>(bytes)?.map_err(|message| anyhow!(message)))
        .collect()
}

/// Keeps this member's own value, if no member failed.
pub fn together<V>(team: &dyn Team, mine: Result<V>) -> Result<V> {
    match mine {
        Ok(value) => agree(team, Ok(())).map(|_| value),
        Err(error) => Err(agree::<()>(team, Err(error)).expect_err("this member failed")),
    }
}
