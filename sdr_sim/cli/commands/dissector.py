def command() -> None:
    """Print the Lua dissector with which Wireshark reads the files of --pcap."""
    from linkstack.wireshark.dissector import dissector_text

    print(dissector_text(), end="")
