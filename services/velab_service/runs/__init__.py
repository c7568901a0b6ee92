"""The life of a run: submit, dispatch, execute, finish, sweep. Nothing here knows any kind."""
