//! An algorithm that the user has written, as a front end hands it to an experiment.

use anyhow::{Result, ensure};

use super::contender::{Arguments, Contender};
use crate::algorithms::Name;
use crate::engine::external::Machines;
use crate::stored::choice_named;

/// The keys that an `[[algorithm]]` table has beside the parameters.
pub const SECTION_KEYS: [&str; 3] = ["name", "skip", "repeat"];
/// The keys that an entry of `skip` or `repeat` has beside the parameters.
pub const SELECTOR_KEYS: [&str; 3] = ["k", "machines", "repetitions"];

/// Runs the algorithm once for this k, and returns its centers row by row.
pub type Coordinate<'a> = Box<dyn Fn(&mut dyn Machines, usize, &Arguments) -> Result<Vec<f64>> + 'a>;

pub struct Plugin<'a> {
    pub name: String,
    /// A hash of its code.
    pub source: String,
    /// The names of all its own parameters.
    pub keys: Vec<String>,
    /// Those that a config must give.
    pub required: Vec<String>,
    /// The defaults that a record can hold. A parameter with any other default is passed only if a config gives it.
    pub defaults: Arguments,
    pub coordinate: Coordinate<'a>,
}

impl Plugin<'_> {
    /// Refuses names that a config or a table would take for ours.
    pub fn check(&self) -> Result<()> {
        let name = &self.name;
        let is_plain = !name.is_empty() && name.trim() == name && !name.contains(char::is_control);
        ensure!(is_plain, "{name:?} cannot name an algorithm: it is empty, or has a control character or outer spaces");
        let is_ours = choice_named::<Name>(&name.to_lowercase()).is_ok();
        ensure!(!is_ours, "{name:?} is a built-in algorithm; give yours another name");
        for key in [&SECTION_KEYS[..], &SELECTOR_KEYS, &Contender::EXTERNAL_PARAMETERS].concat() {
            let is_free = self.keys.iter().all(|own| own != key);
            ensure!(is_free, "{name} has a parameter `{key}`, which is a key of every algorithm; rename it");
        }
        Ok(())
    }
}
