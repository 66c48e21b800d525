from monitor.service.memory import CheckpointBuffer
from tests.service.test_intake import CUP, ramble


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


def test_no_second_copy_of_the_state_is_made_while_a_checkpoint_is_unwritten(boot, monkeypatch):
    monkeypatch.setattr("monitor.service.intake.loop.CHECKPOINT_READINGS", 10)
    service = boot()
    intake, decoder = service.intake, service.intake.decoder()

    def readings_left_after_a_pass(start):
        service.preload([CUP], ramble(10, start))
        intake._run_timers(True, decoder)
        return intake.core.uncheckpointed

    assert [readings_left_after_a_pass(start) for start in (0, 10, 20)] == [0, 10, 20]
    service._maintenance.step()
    assert readings_left_after_a_pass(30) == 0
