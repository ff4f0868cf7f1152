//! The report's answer to "does it reproduce?": a verdict for each cell of an experiment's grid, and their counts.

use super::reference::{self, Reference, ReferenceSource};
use super::summary::{Experiment, RunGroup, means};
use super::table::{ReportTable, TableEntry};
use super::verdict::{Comparison, RULE, Verdict};
use crate::algorithms::Name;
use crate::datasets::generate::Means;
use crate::humanize::counted;
use crate::kmeans::BlackBox;
use crate::stored::name_of;

/// A cell that has reference results, from the paper or its authors' program, and how ours compare with them.
pub struct JudgedCell<'a> {
    pub group: &'a RunGroup<'a>,
    pub source: ReferenceSource,
    pub comparisons: Vec<Comparison>,
}

impl JudgedCell<'_> {
    fn verdict(&self) -> Verdict {
        self.comparisons.iter().map(|comparison| comparison.verdict).max().expect("a cell has a figure")
    }
}

pub struct JudgedExperiment<'a> {
    pub experiment: &'a Experiment<'a>,
    /// The cells that are counted under this experiment.
    pub cells: Vec<JudgedCell<'a>>,
    /// How many of its other cells are counted under another experiment, or under a later revision of the code.
    repeats: usize,
}

/// Judges every cell that has reference results. A cell that several experiments share is counted once.
pub fn judge<'a>(experiments: &'a [Experiment<'a>]) -> Vec<JudgedExperiment<'a>> {
    let compared = |experiment: &'a Experiment<'a>| {
        let cell =
            |group| reference::compare(group).map(|(source, comparisons)| JudgedCell { group, source, comparisons });
        experiment.groups.iter().filter_map(cell).collect::<Vec<_>>()
    };
    let mut judged: Vec<_> = experiments
        .iter()
        .map(|experiment| JudgedExperiment { experiment, cells: compared(experiment), repeats: 0 })
        .collect();
    // Among identical copies the first is counted, so an experiment that only repeats another's cell should come after
    // it.
    let all: Vec<_> = judged.iter().flat_map(|judged| &judged.cells).map(|cell| cell.group).collect();
    let mut position = 0;
    for JudgedExperiment { cells, repeats, .. } in &mut judged {
        let before = cells.len();
        cells.retain(|cell| {
            position += 1;
            !all.iter().enumerate().any(|(other, group)| supersedes(group, cell.group, other + 1 < position))
        });
        *repeats = before - cells.len();
    }
    judged
}

/// Whether `group` should be counted in place of `copy`. It must be the same cell on the same data, and either come
/// from the current code where `copy` does not, or include all the runs of `copy`. A cell on the paper's own
/// mixture also replaces that cell on a mixture with random means.
fn supersedes(group: &RunGroup, copy: &RunGroup, comes_first: bool) -> bool {
    if [group.dataset, copy.dataset].map(means) == [Some(Means::Paper), Some(Means::Random)] {
        return group.cell == copy.cell;
    }
    if group.cell != copy.cell || group.dataset.fingerprint != copy.dataset.fingerprint {
        return false;
    }
    if group.is_current != copy.is_current {
        return group.is_current;
    }
    let has_its_runs = (copy.records.iter().zip(&group.records)).all(|(a, b)| a.results.cost == b.results.cost);
    has_its_runs && (group.records.len(), comes_first) > (copy.records.len(), false)
}

/// One sentence that counts the verdicts, for each source of reference results.
pub fn sentences(judged: &[JudgedExperiment]) -> Vec<String> {
    let sentence = |source: ReferenceSource| {
        let cells = judged.iter().flat_map(|judged| &judged.cells).filter(|cell| cell.source == source);
        let verdicts: Vec<_> = cells.map(JudgedCell::verdict).collect();
        let count = |verdict| verdicts.iter().filter(|&&other| other == verdict).count();
        (!verdicts.is_empty()).then(|| {
            format!(
                "Against {}, of {}: {} agree, {} close, {} inconclusive, {} differ.",
                source.name(),
                counted(verdicts.len(), "distinct cell"),
                count(Verdict::Agrees),
                count(Verdict::Close),
                count(Verdict::Inconclusive),
                count(Verdict::Differs)
            )
        })
    };
    ReferenceSource::ALL.into_iter().filter_map(sentence).collect()
}

pub fn table<'a>(judged: impl Iterator<Item = &'a JudgedExperiment<'a>> + Clone) -> ReportTable {
    let row = |JudgedExperiment { experiment, cells, repeats }: &JudgedExperiment| {
        let from = |source| cells.iter().filter(|cell| cell.source == source).count().to_string().into();
        let count = |verdict| {
            let count = cells.iter().filter(|cell| cell.verdict() == verdict).count();
            TableEntry { text: count.to_string(), verdict: (count > 0).then_some(verdict) }
        };
        vec![
            ("Experiment", experiment.title().into()),
            ("Cells", experiment.groups.len().to_string().into()),
            ("With a published figure", from(ReferenceSource::Paper)),
            ("With one of the authors' program", from(ReferenceSource::AuthorsProgram)),
            ("Counted elsewhere", repeats.to_string().into()),
            ("Agree", count(Verdict::Agrees)),
            ("Close", count(Verdict::Close)),
            ("Inconclusive", count(Verdict::Inconclusive)),
            ("Differ", count(Verdict::Differs)),
        ]
    };
    let note = format!(
        "A cell has the worst verdict of its sample size, output size, rounds and cost. {RULE}{}",
        tables_not_run(judged.clone())
    );
    ReportTable::new("verdicts", "Which cells reproduce", note, judged.map(row).collect())
}

fn tables_not_run<'a>(judged: impl Iterator<Item = &'a JudgedExperiment<'a>>) -> String {
    let run: Vec<_> = (judged.flat_map(|judged| &judged.cells))
        .filter(|cell| cell.group.cell.algorithm.is(Name::Soccer) && Reference::published(cell.group).is_some())
        .map(|cell| (cell.group.dataset.name.as_str(), cell.group.parameters().black_box))
        .collect();
    let absent: Vec<_> = (reference::DATASETS.into_iter())
        .flat_map(|dataset| [(dataset, BlackBox::KmeansClassic), (dataset, BlackBox::Minibatch)])
        .filter(|&(dataset, black_box)| !run.contains(&(dataset, Some(black_box))))
        .map(|(dataset, black_box)| format!("{dataset} ({})", name_of(black_box)))
        .collect();
    if absent.is_empty() { String::new() } else { format!(" The paper's tables not run here: {}.", absent.join(", ")) }
}
