//! What the coordinator and the other processes say to each other.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::tree::{Answers, Subtree};
use crate::data::Recipe;
use crate::data::scale::Scaling;
use crate::data::team::{Solo, Team};

/// A team whose rank 0 coordinates.
pub trait Link: Team {
    /// Rank 0's bytes, for everyone.
    fn broadcast(&self, bytes: Vec<u8>) -> Vec<u8>;
    /// Everyone's bytes in rank order, for rank 0.
    fn gather(&self, bytes: Vec<u8>) -> Vec<Vec<u8>>;
}

impl Link for Solo {
    fn broadcast(&self, bytes: Vec<u8>) -> Vec<u8> {
        bytes
    }

    fn gather(&self, bytes: Vec<u8>) -> Vec<Vec<u8>> {
        vec![bytes]
    }
}

#[derive(Serialize, Deserialize)]
pub enum Command {
    Load(Box<Recipe>),
    Rescale(Scaling),
    /// Start a run, with every row back in place.
    Begin,
    /// The request follows in the same message.
    Ask {
        name: String,
        key: [u64; 3],
    },
    Stop,
}

impl Command {
    pub fn send(&self, link: &dyn Link, attachment: &impl Serialize) {
        if link.size() > 1 {
            link.broadcast(encode(&(self, attachment)));
        }
    }

    /// The next command, and its attachment still encoded.
    pub fn receive(link: &dyn Link) -> (Self, Vec<u8>) {
        let message = link.broadcast(Vec::new());
        let (command, attachment) = postcard::take_from_bytes(&message).expect(SAME_BUILD);
        (command, attachment.to_vec())
    }
}

const SAME_BUILD: &str = "every rank runs the same build";

pub fn encode(message: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(message).expect("messages are plain data, and paths are UTF-8")
}

pub fn decode<V: DeserializeOwned>(bytes: &[u8]) -> V {
    postcard::from_bytes(bytes).expect(SAME_BUILD)
}

/// Adds the other ranks' subtrees to the coordinator's own; also returns the busiest rank's time.
pub fn collect<R: DeserializeOwned>(link: &dyn Link, mut all: Answers<R>) -> (Vec<Subtree<R>>, f64) {
    for bytes in link.gather(Vec::new()).into_iter().skip(1) {
        let theirs: Answers<R> = decode(&bytes);
        all.subtrees.extend(theirs.subtrees);
        all.seconds = all.seconds.max(theirs.seconds);
    }
    (all.subtrees, all.seconds)
}
