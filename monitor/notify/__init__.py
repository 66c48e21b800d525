"""Which alerts reach people, when, and in which words."""
