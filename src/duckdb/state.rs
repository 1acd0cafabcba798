//! The aggregate states that DuckDB holds for us. Each is only the key to a group in a [`Store`].

use std::ptr::NonNull;

use super::store::{Key, Store};

/// What DuckDB stores for each group.
#[derive(Clone, Copy)]
pub struct State {
    /// `None` until a row comes.
    pub key: Option<Key>,
    /// C API v1 passes its destructor nothing but the states, so each must lead to its store.
    store: NonNull<Store>,
}

/// Makes each of `states` one of `store`'s, with no group.
///
/// # Safety
/// Each has room for a state, and `store` outlives them.
pub unsafe fn open(store: &Store, states: &[*mut State]) {
    store.add_states(states.len());
    // SAFETY: by the caller's promise.
    states.iter().for_each(|state| unsafe { state.write(State { key: None, store: store.into() }) });
}

/// The key of each state.
///
/// # Safety
/// The states are live, and no one changes them while the keys are being read.
pub unsafe fn keys(states: &[*mut State]) -> impl Iterator<Item = Option<Key>> + Clone {
    // SAFETY: by the caller's promise.
    states.iter().map(|&state| unsafe { (*state).key })
}

/// Frees the group of each state.
///
/// # Safety
/// The states have one store, which is alive, and no one else is using them.
pub unsafe fn close(states: &[*mut State]) {
    // SAFETY: by the caller's promise.
    let keys: Vec<Key> = states.iter().filter_map(|&state| unsafe { (*state).key.take() }).collect();
    if let Some(&first) = states.first() {
        // SAFETY: by the caller's promise.
        unsafe { (*first).store.as_ref() }.remove_states(states.len(), &keys);
    }
}
