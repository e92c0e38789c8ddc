"""Events, such as spindles and spikes: their detection, their phases and their co-occurrence."""
