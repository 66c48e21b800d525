from monitor.service.memory import Room


def test_small_room_is_ready_at_once():
    room = Room()
    assert room.prepare(1000)
    assert len(room.take()) == 1000
    assert len(room.take()) == 0


def test_large_room_takes_steps_and_gets_ready_though_the_fleet_keeps_growing():
    room = Room()
    assert [room.prepare((10 << 20) + step) for step in range(3)] == [False, False, True]
    assert len(room.take()) == 10 << 20
    assert not room.prepare(10 << 20)
