//! What every data set can do.

use anyhow::Result;

use crate::cluster::columns::Columns;
use crate::cluster::error::Error;
use crate::cluster::shard::{Checks, Findings, Preparation};
use crate::engine::{Shares, Transport};
use crate::kernel::{Element, Precision};
use crate::monitor::Monitor;

/// Rows, in one process or in many. An implementation only carries these calls to wherever its rows are: the work
/// there is done by [`crate::cluster::shard`], and the decisions are made by [`Preprocessing::prepare`].
///
/// [`Preprocessing::prepare`]: crate::cluster::Preprocessing::prepare
pub trait Dataset {
    /// Looks at all the rows as they are stored. This is called first.
    fn survey(&mut self, checks: Checks, monitor: &dyn Monitor) -> Result<Survey>;

    /// From now on, machines hold the stored rows as this prepares them.
    fn prepare(&mut self, preparation: &Preparation, monitor: &dyn Monitor) -> Result<()>;

    /// A transport to new machines, which hold these shares of the prepared rows.
    fn connect(&self, shares: &Shares) -> Result<Box<dyn Transport + '_>>;

    /// Words a fault in the rows so that the user can find it, such as by a file's name or a partition's number.
    fn locate(&self, fault: Error) -> anyhow::Error {
        fault.into()
    }
}

pub struct Survey {
    pub findings: Findings,
    pub element: Element,
    /// The type that the user has asked to compute in.
    pub precision: Option<Precision>,
    pub columns: Columns,
    /// Whether a reader chose the columns, so that one without any value may be left out.
    pub are_columns_guessed: bool,
    /// Rows of the input that a reader has dropped already, ascending. They are not among the stored rows.
    pub skipped_rows: Vec<usize>,
    /// Which machine holds each stored row, if that is settled. Otherwise all are in one process, to share out freely.
    pub shares: Option<Shares>,
}

impl Survey {
    /// For a table of plain numbers, from which nothing has been left out.
    pub fn of_table(findings: Findings, element: Element, dim: usize, shares: Option<Shares>) -> Self {
        let columns = Columns::of_matrix(dim, findings.is_sparse);
        Self {
            findings,
            element,
            precision: None,
            columns,
            are_columns_guessed: false,
            skipped_rows: Vec::new(),
            shares,
        }
    }
}
