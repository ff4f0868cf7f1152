//! The way from the coordinator to the hosts of its machines.

use std::sync::Arc;

use anyhow::Result;

use super::message::{self, Envelope};
use super::requests::ReplyDecoder;
use super::tree::Answer;
use crate::monitor::Monitor;

/// Moves bytes and does nothing else. Threads, MPI or a cluster's own scheduler may be behind it.
pub trait Transport {
    /// Has every host answer, and returns their answers in the order of their machines.
    ///
    /// A transport that loses a host may make a new one from the same rows and ask that instead:
    /// given the history, it answers just as the old one would have.
    fn exchange(&mut self, exchange: Exchange) -> Result<Vec<Vec<u8>>>;

    /// The same answers, decoded. A host in this process never encodes them, so a large sample is held only once.
    fn decoded_answers(&mut self, exchange: Exchange, decode_reply: ReplyDecoder) -> Result<Answer> {
        Answer::decode_all(self.exchange(exchange)?, decode_reply)
    }

    /// Whether the bytes leave the process, so that the time they take is worth recording.
    fn is_remote(&self) -> bool;
}

#[derive(Clone, Copy)]
pub struct Exchange<'a> {
    pub request: &'a [u8],
    /// The earlier requests that changed the machines. A host that has seen them all needs none.
    pub history: &'a [Vec<u8>],
    pub monitor: &'a Arc<dyn Monitor>,
}

impl Exchange<'_> {
    /// Whether the hosts will have something new to remember.
    pub fn changes_machines(mut self) -> Result<bool> {
        Ok(message::take::<Envelope>(&mut self.request)?.changes_machines)
    }
}
