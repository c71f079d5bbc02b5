"""Seeded random damage, as disks, downloads and editors cause it."""


def damaged(data, rng):
    start = int(rng.integers(len(data)))
    end = start + int(rng.integers(1, 12))
    match rng.integers(6):
        case 0:
            return data[:start]
        case 1:
            return data[:start] + data[end:]
        case 2:
            return data[:start] + rng.bytes(end - start) + data[end:]
        case 3:
            return data[:end] + data[start:]
        case 4:
            return data[:start] + bytes([rng.choice(list(b'",;\n\t \0:'))]) + data[start:]
    return data[:start] + bytes([data[start] ^ 1 << rng.integers(8)]) + data[start + 1 :]
