"""Laws that every feature obeys beside every other. They need no expected value.

| To add | Write a few lines in |
|---|---|
| a kind of model (a structure, a system), right side or option | a table in `cases.py` |
| a kind of data | `DATA` in `observing.py` |
| a column that a model needs | `_lifetimes` in `cases.py`, which has `lot`, `load` and `bench` |
| a way to write the same problem | `CHANGES` in `cases.py`, with a field of `Case` |
| a public method | `questions.py`, whose answers no change may move |
| something that must hold within one fit | `identities.py` |
| a combination that is refused on purpose | `refusals.py` |
| a fast path | `FAST_PATHS` in `test_fast_paths.py` |

`sampling.py` then finds rows in which the new choice meets every other. To try it alone, run
`pytest -m laws -k NAME`, where NAME is the model's. A failure prints the call that repeats it.

Families and schemes enter from `tests/support.py`, and estimators, interval methods, predictions
and plots from their registries. Any other public name fails `test_complete.py` until it is entered.
"""
