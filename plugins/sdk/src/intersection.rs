//! Intersects sorted lists.

/// The positions in `short` and in `long` of each item that both have. Both must ascend.
///
/// It gallops through `long`, so it takes O(s log(l/s)) time: a merge when the lists are alike, and
/// a binary search for each item when they are not.
///
/// ```
/// let common: Vec<_> = pramble_sdk::intersection(&[3, 4, 9], &[1, 3, 5, 7, 9]).collect();
/// assert_eq!(common, [(0, 1), (2, 4)]);
/// ```
#[inline(always)]
pub fn intersection<T: Ord>(short: &[T], long: &[T]) -> impl Iterator<Item = (usize, usize)> {
    let mut passed = 0;
    short.iter().enumerate().filter_map(move |(at, item)| {
        let rest = &long[passed..];
        let mut stride = 1;
        while rest.get(stride - 1).is_some_and(|ahead| ahead < item) {
            stride *= 2;
        }
        let between = &rest[stride / 2..rest.len().min(stride - 1)];
        passed += stride / 2 + between.partition_point(|other| other < item);
        (long.get(passed) == Some(item)).then_some((at, passed))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_pair_of_small_sets_agrees_with_a_search() {
        let set = |bits: u32| Vec::from_iter((0..9).filter(|item| bits >> item & 1 != 0));
        for (one, other) in (0..1 << 18).map(|bits| (set(bits >> 9), set(bits))) {
            let search = |at: usize| Some((at, other.binary_search(&one[at]).ok()?));
            assert!(intersection(&one, &other).eq((0..one.len()).filter_map(search)));
        }
    }
}
