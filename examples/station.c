/* A station in plain C that speaks the bus over a serial line. docs/devices.md explains it.
 *
 *     cc -std=c99 -o station examples/station.c
 *     linkstack launch --speed max --device "W1=./station {serial}"
 *
 * It sends classic frames: a check-in at each interval, and three copies of a report when an end
 * of a train has passed both sensors. It has no receiver, and does not wait for a quiet cable.
 * It allocates nothing, and only main() and put() know of an operating system.
 */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { START = 2, STEP = 3, DONE = 4, STOP = 6 };
enum { SURROUNDINGS = 1, TRANSMIT = 2 };
enum { PRESENT = 4, ABSENT = 5, APPEARING = 6, LEAVING = 7, NOT_MEASURED = 4095 };
enum { END = 0xC0, ESC = 0xDB, ESC_END = 0xDC, ESC_ESC = 0xDD };
enum { HEAD = 20, MOST_LINKS = 8, MOST_EDGES = 1024, MOST_COPIES = 12 };
#define NEVER INT64_MAX

static FILE *line;
static uint8_t in[1 << 20], out[1 << 14];
static size_t out_size;
static uint32_t sequence;

static struct {
    long crossing, unit;
    double spacing_m;
    int64_t check_in_us, next_check_in_us, copy_offsets_us[3];
    int link_count;
    struct { char name[321]; long code; } links[MOST_LINKS];
    /* A sensor turns on at each even edge, and off at each odd one. */
    struct { int64_t edges_us[MOST_EDGES]; int count, next; } sensors[2];
    int64_t changed_us[2];
    int has_train;
    struct { int64_t due_us; int status, direction, speed; } copies[MOST_COPIES];
    int copy_count;
} station;

/* The bus */

static uint32_t crc32(const uint8_t *bytes, size_t size) {
    uint32_t crc = 0xFFFFFFFF;
    while (size--) {
        crc ^= *bytes++;
        for (int bit = 0; bit < 8; bit++) crc = crc >> 1 ^ (crc & 1 ? 0xEDB88320 : 0);
    }
    return ~crc;
}

static uint64_t read_number(const uint8_t *bytes, int size) {
    uint64_t value = 0;
    while (size--) value = value << 8 | bytes[size];
    return value;
}

static void write_number(uint8_t *bytes, uint64_t value, int size) {
    for (; size--; value >>= 8) *bytes++ = (uint8_t)value;
}

static void append(uint64_t value, int size) {
    write_number(out + out_size, value, size);
    out_size += size;
}

static void append_text(const char *text) {
    append(strlen(text), 2);
    while (*text) append((uint8_t)*text++, 1);
}

static void put(int byte) { fputc(byte, line); }

static void send_done(uint32_t answers, int64_t next_us) {
    memcpy(out, "LS\1", 3);
    out[3] = DONE;
    write_number(out + 4, sequence++, 4);
    write_number(out + 8, answers, 4);
    write_number(out + 12, (uint64_t)next_us, 8);
    append(crc32(out, out_size), 4);
    put(END);
    for (size_t at = 0; at < out_size; at++) {
        if (out[at] == END || out[at] == ESC) put(ESC);
        put(out[at] == END ? ESC_END : out[at] == ESC ? ESC_ESC : out[at]);
    }
    put(END);
}

/* What follows a key, such as "\"unit\":". The bus's JSON has no spaces. */
static char *after(const char *json, const char *key) {
    char *found = strstr(json, key);
    return found ? found + strlen(key) : "";
}

/* The frame */

static char *write_bits(char *bits, long value, int count) {
    while (count--) *bits++ = '0' + (value >> count & 1);
    return bits;
}

static void transmit(int status, int direction, int speed) {
    for (int link = 0; link < station.link_count; link++) {
        char bits[51] = {0}, *at = write_bits(bits, station.crossing, 20);
        at = write_bits(write_bits(at, station.links[link].code, 2), station.unit, 6);
        write_bits(write_bits(write_bits(at, status, 4), direction, 1), speed, 12);
        memset(bits + 45, '0', 5);
        for (int bit = 0; bit < 45; bit++) bits[45 + bit / 9] ^= bits[bit] & 1;
        append(TRANSMIT, 1);
        append(2 + strlen(station.links[link].name) + 4 + 2 + 50 + 1, 4);
        append_text(station.links[link].name);
        append(0, 4); /* No samples: the bench modulates the bits. */
        append_text(bits);
        append(0, 1);
    }
}

/* The station */

static int start(const char *json) {
    const char *device = after(json, "\"device\":");
    if (!strstr(device, "\"role\":\"station\"") || !strstr(device, "\"profile\":\"classic\""))
        return 0;
    memset(&station, 0, sizeof station);
    station.next_check_in_us = -1;
    station.crossing = atol(after(device, "\"crossing\":"));
    station.unit = atol(after(device, "\"unit\":"));
    station.spacing_m = atof(after(device, "\"spacing_m\":"));
    station.check_in_us = atoll(after(device, "\"check_in_us\":"));
    char *at = after(device, "\"copy_offsets_us\":");
    for (int copy = 0; copy < 3 && *at; copy++)
        station.copy_offsets_us[copy] = strtoll(at + 1, &at, 10);
    at = after(device, "\"links\":");
    for (int used; *at && station.link_count < MOST_LINKS; at += used, station.link_count++) {
        char *name = station.links[station.link_count].name;
        long *code = &station.links[station.link_count].code;
        if (sscanf(++at, "{\"name\":\"%320[^\"]\",\"code\":%ld}%n", name, code, &used) != 2) break;
    }
    return 1;
}

/* This takes the place of the two input pins. "covered_us" is [[[on,off],...],[[on,off],...]]. */
static void learn_edges(const char *json, int64_t now_us) {
    char *at = after(json, "\"covered_us\":[");
    memset(station.sensors, 0, sizeof station.sensors);
    for (int sensor = 0, depth = 0; sensor < 2 && *at;) {
        if (*at == '-' || (*at >= '0' && *at <= '9')) {
            int64_t edge_us = strtoll(at, &at, 10);
            if (station.sensors[sensor].count == MOST_EDGES) continue;
            station.sensors[sensor].edges_us[station.sensors[sensor].count++] = edge_us;
            station.sensors[sensor].next += edge_us < now_us;
            continue;
        }
        depth += (*at == '[') - (*at == ']');
        sensor += *at++ == ']' && depth == 0;
    }
    station.has_train = station.sensors[0].next % 2 && station.sensors[1].next % 2;
}

static int is_covered(int sensor) { return station.sensors[sensor].next % 2; }

static int64_t next_edge_us(int sensor) {
    int next = station.sensors[sensor].next;
    return next < station.sensors[sensor].count ? station.sensors[sensor].edges_us[next] : NEVER;
}

/* The second sensor to change gives the direction, and the time between them the speed. */
static void sense(int sensor, int64_t now_us) {
    station.sensors[sensor].next++;
    station.changed_us[sensor] = now_us;
    if (is_covered(0) != is_covered(1) || is_covered(0) == station.has_train) return;
    station.has_train = is_covered(0);
    double tenths_kmh = 36e6 * station.spacing_m / (now_us - station.changed_us[!sensor] + 1);
    for (int copy = 0; copy < 3 && station.copy_count < MOST_COPIES; copy++) {
        int at = station.copy_count++;
        station.copies[at].due_us = now_us + station.copy_offsets_us[copy];
        station.copies[at].status = is_covered(0) ? APPEARING : LEAVING;
        station.copies[at].direction = !sensor;
        station.copies[at].speed = tenths_kmh < 4094 ? (int)(tenths_kmh + 0.5) : NOT_MEASURED;
    }
}

static int64_t sooner(int64_t one_us, int64_t other_us) {
    return one_us < other_us ? one_us : other_us;
}

/* Sends what is due, and says when to be stepped next. */
static int64_t step(int64_t now_us) {
    for (int sensor = 0; sensor < 2; sensor++)
        while (next_edge_us(sensor) <= now_us) sense(sensor, now_us);
    if (station.next_check_in_us < 0) station.next_check_in_us = now_us + station.unit * 100000;
    if (now_us >= station.next_check_in_us) {
        station.next_check_in_us = now_us + station.check_in_us;
        if (!station.copy_count)
            transmit(is_covered(0) || is_covered(1) ? PRESENT : ABSENT, 0, NOT_MEASURED);
    }
    int64_t next_us = sooner(station.next_check_in_us, sooner(next_edge_us(0), next_edge_us(1)));
    for (int at = station.copy_count - 1; at >= 0; at--) {
        if (station.copies[at].due_us > now_us) {
            next_us = sooner(next_us, station.copies[at].due_us);
            continue;
        }
        transmit(station.copies[at].status, station.copies[at].direction, station.copies[at].speed);
        station.copies[at] = station.copies[--station.copy_count];
    }
    return next_us;
}

/* Acts on one message. Gives an exit status, or -1 to go on. */
static int take(size_t size) {
    if (size < HEAD + 4 || crc32(in, size - 4) != read_number(in + size - 4, 4)) return -1;
    uint32_t number = (uint32_t)read_number(in + 4, 4);
    int64_t now_us = (int64_t)read_number(in + 12, 8);
    in[size -= 4] = 0;
    out_size = HEAD;
    if (in[3] == START) {
        if (!start((char *)in + HEAD)) return 1;
        send_done(number, 0);
    } else if (in[3] == STEP) {
        for (size_t at = HEAD; at + 5 <= size; at += 5 + read_number(in + at + 1, 4))
            if (in[at] == SURROUNDINGS) learn_edges((char *)in + at + 5, now_us);
        send_done(number, step(now_us));
    }
    return in[3] == STOP ? 0 : -1;
}

int main(int count, char **arguments) {
    FILE *received = count == 2 ? fopen(arguments[1], "rb") : NULL;
    if (!received || !(line = fopen(arguments[1], "wb"))) {
        fputs("Give the path of a serial line that is in raw mode.\n", stderr);
        return 2;
    }
    size_t size = 0;
    for (int byte, last = 0; (byte = fgetc(received)) != EOF; last = byte) {
        if (byte == END) {
            int status = take(size);
            if (status > 0) fputs("This example is a station for the classic profile.\n", stderr);
            if (status >= 0) return status;
            fflush(line);
            size = 0;
        } else if (byte != ESC && size < sizeof in) {
            in[size++] = last != ESC ? byte : byte == ESC_END ? END : ESC;
        }
    }
    return 1;
}
