//! Requests and replies with their types erased, so that the engine is compiled once for them all.

use std::any::Any;

use anyhow::Result;

use super::request::{Reply, Request};
use crate::engine::machine::Machine;
use crate::engine::message;
use crate::random::Stream;

pub trait AnyRequest<T>: Sync {
    fn answer_any(&self, machine: &mut Machine<T>, stream: &mut Stream) -> Box<dyn AnyReply>;
}

impl<T, R: Request<T>> AnyRequest<T> for R {
    fn answer_any(&self, machine: &mut Machine<T>, stream: &mut Stream) -> Box<dyn AnyReply> {
        Box::new(self.answer(machine, stream))
    }
}

pub trait AnyReply: Any + Send {
    fn merge_any(&mut self, later: Box<dyn AnyReply>);
    fn point_count(&self) -> usize;
    fn wire_bytes(&self) -> usize;
    fn append_to(&self, bytes: Vec<u8>) -> Vec<u8>;
}

impl<R: Reply> AnyReply for R {
    fn merge_any(&mut self, later: Box<dyn AnyReply>) {
        self.merge(downcast(later));
    }

    fn point_count(&self) -> usize {
        self.points()
    }

    fn wire_bytes(&self) -> usize {
        message::wire_bytes(self)
    }

    fn append_to(&self, bytes: Vec<u8>) -> Vec<u8> {
        message::append_large(bytes, self)
    }
}

/// Reads one reply off the front of some bytes.
pub type ReplyDecoder = fn(&mut &[u8]) -> Result<Box<dyn AnyReply>>;

pub fn decode_reply<R: Reply>(bytes: &mut &[u8]) -> Result<Box<dyn AnyReply>> {
    Ok(Box::new(message::take::<R>(bytes)?))
}

pub fn downcast<R: Reply>(reply: Box<dyn AnyReply>) -> R {
    *(reply as Box<dyn Any>).downcast().expect("all the replies to a request are of its type")
}
