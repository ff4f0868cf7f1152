//! Requests and replies as bytes.

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

pub const UNREADABLE: &str = "a message between hosts is damaged, or they run different builds";
const PLAIN_DATA: &str = "messages are plain data";

/// What comes before a request's own bytes.
#[derive(Serialize, Deserialize)]
pub struct Envelope<'a> {
    pub name: &'a str,
    /// The seed, the repetition and the number of the exchange, which key the machines' random streams.
    pub key: [u64; 3],
    /// How many earlier requests have changed the machines.
    pub history_len: usize,
    pub changes_machines: bool,
}

pub fn wire_bytes(message: &impl Serialize) -> usize {
    postcard::serialize_with_flavor(message, postcard::ser_flavors::Size::default()).expect(PLAIN_DATA)
}

pub fn append(bytes: Vec<u8>, message: &impl Serialize) -> Vec<u8> {
    postcard::to_extend(message, bytes).expect(PLAIN_DATA)
}

/// As [`append`], but it makes room first, so that nothing is copied twice.
pub fn append_large(mut bytes: Vec<u8>, message: &impl Serialize) -> Vec<u8> {
    bytes.reserve_exact(wire_bytes(message));
    append(bytes, message)
}

/// Reads one message off the front of `bytes`.
pub fn take<'a, V: Deserialize<'a>>(bytes: &mut &'a [u8]) -> Result<V> {
    let (message, rest) = postcard::take_from_bytes(bytes).context(UNREADABLE)?;
    *bytes = rest;
    Ok(message)
}
