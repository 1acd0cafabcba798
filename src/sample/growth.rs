//! How a column grows as rows arrive, and the memory that it is counted to hold.

/// From this many bytes on, a column's spare room is pages that take no memory until they are written.
const LARGE: usize = 4 << 20;

/// A column doubles until it has this many items, as a quarter of so few would be too short a step.
const DOUBLED_UP_TO: usize = 64;

/// About what an allocator adds to each block, for its header and its rounding.
const BYTES_BESIDE_BLOCK: usize = 24;

/// Makes room for `more` items. A small column grows by a quarter, which wastes little of the
/// budget. A large one grows fourfold, since moving it is slow and its spare room costs nothing.
pub(super) fn grow<T>(items: &mut Vec<T>, more: usize) -> &mut Vec<T> {
    if items.capacity() - items.len() < more {
        let wanted = items.len() + more;
        // Where even addresses are short, the modest step may still succeed.
        if size_of::<T>() * wanted < LARGE || items.try_reserve_exact(more + 3 * wanted).is_err() {
            let step = (items.len() / 4).max(items.len().min(DOUBLED_UP_TO)).max(2);
            items.reserve_exact(more.max(step));
        }
    }
    items
}

/// The memory that a column takes. Its spare room counts only as far as a small column's step.
pub(super) fn held<T>(items: &Vec<T>) -> usize {
    allocated(size_of::<T>() * items.capacity().min(items.len() + items.len() / 4 + DOUBLED_UP_TO))
}

/// What an allocator really sets aside for `bytes`, which matters when groups are tiny.
pub(super) fn allocated(bytes: usize) -> usize {
    if bytes == 0 { 0 } else { bytes + BYTES_BESIDE_BLOCK }
}
