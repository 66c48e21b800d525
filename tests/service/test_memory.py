from monitor.service.memory import CheckpointBuffer


def test_small_buffer_is_ready_at_once():
    buffer = CheckpointBuffer()
    assert buffer.prepare(1000)
    assert len(buffer.take()) == 1000
    assert len(buffer.take()) == 0


def test_large_buffer_takes_steps_and_gets_ready_though_the_fleet_keeps_growing():
    buffer = CheckpointBuffer()
    assert [buffer.prepare((10 << 20) + step) for step in range(3)] == [False, False, True]
    assert len(buffer.take()) == 10 << 20
    assert not buffer.prepare(10 << 20)
