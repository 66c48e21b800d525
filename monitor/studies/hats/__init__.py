"""The hats in a 1 Hz recording.

`survey.survey` turns one segment of one sensor into counts and samples, and shares nothing with any other segment.
`survey.merge` adds those up, and `study.summarise` makes the report's figures of them.
"""
