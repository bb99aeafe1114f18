/* Stands in for BIOPAC's Hardware API. It plays the doubles in the file named by MPDEV_PLAYS,
   answers to the type code in MPDEV_TYPE, and insists on the documented order of calls. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum { SUCCESS = 1, BAD_ARGUMENT = 4, NOT_CONNECTED = 5, NO_CHANNEL = 10, LINK_FAILED = 11 };

static FILE *recording;
static int channels, daemon_runs, acquiring;
static double period_ms;

static int count(const int32_t *switches) {
    int on = 0;
    for (int i = 0; i < 16; i++) on += switches[i] == 1;
    return on;
}

int connectMPDev(int type, int method, const char *serial) {
    if (type != atoi(getenv("MPDEV_TYPE")) || (method != 10 && method != 11) || !*serial) return NOT_CONNECTED;
    recording = fopen(getenv("MPDEV_PLAYS"), "rb");
    return recording ? SUCCESS : NOT_CONNECTED;
}

int setSampleRate(double ms) {
    period_ms = ms;
    return ms == 1 || ms == 2 || ms == 4 ? SUCCESS : BAD_ARGUMENT;
}

int setAcqChannels(const int32_t *switches) {
    channels = count(switches);
    return channels ? SUCCESS : NO_CHANNEL;
}

int setDigitalAcqChannels(const int32_t *switches) {
    channels += count(switches);
    return SUCCESS;
}

int startMPAcqDaemon(void) {
    daemon_runs = recording && channels && period_ms && !acquiring;
    return daemon_runs ? SUCCESS : NOT_CONNECTED;
}

int startAcquisition(void) {
    acquiring = daemon_runs;
    return acquiring ? SUCCESS : NOT_CONNECTED;
}

/* It hands over one value too few, so that frames come in pieces. */
int receiveMPData(double *buffer, uint32_t wanted, uint32_t *got) {
    usleep(300);
    *got = acquiring ? fread(buffer, sizeof(double), wanted - 1, recording) : 0;
    return *got ? SUCCESS : LINK_FAILED;
}

int getMPDaemonLastError(void) { return LINK_FAILED; }

int stopAcquisition(void) {
    acquiring = daemon_runs = 0;
    return SUCCESS;
}

int disconnectMPDev(void) {
    if (recording) fclose(recording);
    recording = NULL;
    return SUCCESS;
}
