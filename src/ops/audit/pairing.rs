//! Telling which inputs of two runs are the same one, though the collection or the working folder has moved.

use std::collections::{HashMap, VecDeque};

use unicode_normalization::UnicodeNormalization;

/// No path is told from another by more of its last segments than this.
const DEPTH: usize = 64;

pub struct Candidate<'a> {
    segments: Vec<String>,
    /// Equal for inputs with the same content, where that is known.
    content: Option<&'a str>,
}

impl<'a> Candidate<'a> {
    /// The path may come from any system, so both slashes part it and accents may be in either form.
    pub fn new(path: &str, content: Option<&'a str>) -> Self {
        let segments = path.split(['/', '\\']).filter(|segment| !matches!(*segment, "" | "."));
        Self { segments: segments.map(|segment| segment.nfc().collect()).collect(), content }
    }

    fn ending(&self, length: usize) -> Option<&[String]> {
        self.segments.get(self.segments.len().checked_sub(length)?..)
    }
}

/// For each of `now`, its place among `earlier`.
pub fn pair(earlier: &[Candidate<'_>], now: &[Candidate<'_>]) -> Vec<Option<usize>> {
    let paths: HashMap<_, _> = earlier.iter().enumerate().map(|(at, it)| (&it.segments, at)).collect();
    let mut pairs: Vec<_> = now.iter().map(|it| paths.get(&it.segments).copied()).collect();
    let deepest = now.iter().map(|it| it.segments.len()).max().unwrap_or(0);
    for length in (1..=deepest.min(DEPTH)).rev() {
        by_ending(earlier, now, length, &mut pairs);
    }
    part_namesakes(earlier, now, &mut pairs);
    by_content(earlier, now, &mut pairs);
    pairs
}

/// The places among `count` earlier inputs that no pair has.
pub fn unpaired(count: usize, pairs: &[Option<usize>]) -> impl Iterator<Item = usize> + use<> {
    let mut is_paired = vec![false; count];
    pairs.iter().flatten().for_each(|at| is_paired[*at] = true);
    (0..count).filter(move |at| !is_paired[*at])
}

/// Pairs two that are alone in ending as they do.
fn by_ending(earlier: &[Candidate<'_>], now: &[Candidate<'_>], length: usize, pairs: &mut [Option<usize>]) {
    let mut alike = HashMap::<_, (Vec<usize>, Vec<usize>)>::new();
    for at in unpaired(earlier.len(), pairs) {
        earlier[at].ending(length).into_iter().for_each(|end| alike.entry(end).or_default().0.push(at));
    }
    for at in (0..now.len()).filter(|at| pairs[*at].is_none()) {
        now[at].ending(length).into_iter().for_each(|end| alike.entry(end).or_default().1.push(at));
    }
    for (old, new) in alike.values() {
        if let ([old], [new]) = (&old[..], &new[..]) {
            pairs[*new] = Some(*old);
        }
    }
}

/// `a/model.a3z` is not a changed `b/model.a3z`, unless other inputs have gone from `b` to `a` too.
fn part_namesakes(earlier: &[Candidate<'_>], now: &[Candidate<'_>], pairs: &mut [Option<usize>]) {
    let route = |old: usize, new: usize| {
        let (from, to) = (&earlier[old].segments, &now[new].segments);
        let shared = from.iter().rev().zip(to.iter().rev()).take_while(|(a, b)| a == b).count();
        (&from[..from.len() - shared], &to[..to.len() - shared])
    };
    let found: Vec<_> = pairs.iter().enumerate().filter_map(|(new, old)| Some(((*old)?, new))).collect();
    let mut taken = HashMap::<_, usize>::new();
    found.iter().for_each(|(old, new)| *taken.entry(route(*old, *new)).or_default() += 1);
    for &(old, new) in found.iter().filter(|_| found.len() > 1) {
        let (from, to) = route(old, new);
        if from != to && taken[&(from, to)] == 1 && earlier[old].content != now[new].content {
            pairs[new] = None;
        }
    }
}

/// Pairs those that have only been renamed.
fn by_content(earlier: &[Candidate<'_>], now: &[Candidate<'_>], pairs: &mut [Option<usize>]) {
    let mut left = HashMap::<_, VecDeque<usize>>::new();
    for at in unpaired(earlier.len(), pairs) {
        earlier[at].content.into_iter().for_each(|content| left.entry(content).or_default().push_back(at));
    }
    for (pair, new) in pairs.iter_mut().zip(now).filter(|(pair, _)| pair.is_none()) {
        *pair = new.content.and_then(|content| left.get_mut(content)?.pop_front());
    }
}
