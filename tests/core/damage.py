"""What crashes, full disks and sync clients do to a file."""


def _zero_the_middle(file):
    content = file.read_bytes()
    third = len(content) // 3
    file.write_bytes(content[:third] + bytes(third) + content[2 * third :])


def _flip_a_bit(file):
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 1
    file.write_bytes(content)


def _put_a_folder_there(file):
    file.unlink()
    file.mkdir()


DAMAGE = {
    "emptied": lambda file: file.write_bytes(b""),
    "truncated": lambda file: file.write_bytes(file.read_bytes()[: file.stat().st_size // 2]),
    "zeroed in part": _zero_the_middle,
    "one bit flipped": _flip_a_bit,
    "deleted": lambda file: file.unlink(),
    "now a folder": _put_a_folder_there,
}
