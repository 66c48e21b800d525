"""Works out `[[source]]` settings from a sample of the messages on a broker, for `gustmon init`."""
