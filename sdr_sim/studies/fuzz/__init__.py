"""The fuzzer: hostile bits into the codec, audio into the receiver, frames into the controller."""
