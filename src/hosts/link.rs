//! What rank 0 and the other processes say to each other.

use anyhow::{Context, Result, bail};
use serde::{Deserialize, Serialize};

use super::recipe::Recipe;
use super::team::{Solo, Team};
use crate::cluster::Space;
use crate::engine::{Exchange, Host, Transport};
use crate::kernel::Real;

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
    /// Move the rows into a space; and whether those with no direction may be dropped.
    Enter(Space, bool),
    /// Start a run, with every row back in place.
    Begin,
    Ask(#[serde(with = "serde_bytes")] Vec<u8>),
    Stop,
}

impl Command {
    pub fn send(&self, link: &dyn Link) -> Result<()> {
        if link.size() > 1 {
            // Nothing else in a command can fail to be encoded.
            link.broadcast(postcard::to_stdvec(self).ok().context("with several ranks, paths must be valid UTF-8")?);
        }
        Ok(())
    }

    pub fn receive(link: &dyn Link) -> Self {
        postcard::from_bytes(&link.broadcast(Vec::new())).expect("every rank runs the same build")
    }
}

/// Ends what a rank sends back: the bytes before it are an answer, or else the text of an error.
const ANSWERED: u8 = 1;
const FAILED: u8 = 0;

/// A rank's part in [`Ranks::exchange`].
pub fn send_answer(link: &dyn Link, answer: Result<Vec<u8>>) {
    let (mut bytes, mark) = match answer {
        Ok(bytes) => (bytes, ANSWERED),
        Err(error) => (format!("{error:#}").into_bytes(), FAILED),
    };
    bytes.push(mark);
    link.gather(bytes);
}

/// The transport over a link, as rank 0 sees it. No rank outlives a failure, so the history is never sent.
pub struct Ranks<'a, T> {
    pub link: &'a dyn Link,
    pub own: Host<'a, T>,
}

impl<T: Real> Transport for Ranks<'_, T> {
    fn exchange(&mut self, exchange: Exchange) -> Result<Vec<Vec<u8>>> {
        Command::Ask(exchange.request.to_vec()).send(self.link)?;
        let own = self.own.answer(exchange);
        // The others are heard out first, or they would wait for ever.
        let mut answers = self.link.gather(Vec::new());
        answers[0] = own?;
        for (rank, answer) in answers.iter_mut().enumerate().skip(1) {
            if answer.pop() != Some(ANSWERED) {
                bail!("rank {rank}: {}", String::from_utf8_lossy(answer));
            }
        }
        Ok(answers)
    }

    fn is_remote(&self) -> bool {
        true
    }
}
