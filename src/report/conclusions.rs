//! What a set of experiments shows, in a few sentences.

use super::reference::Reference;
use super::summary::Experiment;
use super::{agreement, frontier};

/// Whether an experiment compares algorithms with each other, and not with reference results.
pub fn compares_algorithms(experiment: &Experiment) -> bool {
    frontier::applies_to(experiment) && experiment.groups.iter().all(|group| Reference::of(group).is_none())
}

/// Which cells reproduce, and which algorithms did best.
pub fn conclusions(experiments: &[Experiment]) -> Vec<String> {
    let mut lines = agreement::sentences(&agreement::judge(experiments));
    for experiment in experiments.iter().filter(|experiment| compares_algorithms(experiment)) {
        let name = if experiments.len() > 1 { format!("{}. ", experiment.title()) } else { String::new() };
        lines.extend(frontier::findings(experiment).iter().map(|finding| format!("{name}{finding}")));
    }
    lines
}
