// Five analog inputs at 200 Hz for synchroscope, as lines that the Arduino plotter shows too.
//
//   A0  ECG module's output (such as an AD8232)
//   A1  belt: a stretch sensor in a divider, wired so that it rises on breathing in
//   A2  EDA module's output
//   A3  10 kOhm thermistor to ground, under 10 kOhm to the supply
//   A4  wiper of a potentiometer across the supply
//
// With electrodes on a person, use a USB isolator or a laptop that is not plugged in.

const unsigned long PERIOD_US = 5000;
const char *const LABELS[] = {"ecg", "resp", "eda", "temp", "dial"};

unsigned long due_us;
uint8_t counter = 0;

void setup() {
  // The longest line has 54 characters, which take 4.7 ms at this rate.
  Serial.begin(115200);
  Serial.println();
  due_us = micros();
}

void loop() {
  if ((long)(micros() - due_us) < 0) return;
  due_us += PERIOD_US;
  int counts[5];
  for (uint8_t pin = 0; pin < 5; pin++) counts[pin] = analogRead(A0 + pin);
  Serial.print("n:");
  Serial.print(counter++);
  for (uint8_t pin = 0; pin < 5; pin++) {
    Serial.print(' ');
    Serial.print(LABELS[pin]);
    Serial.print(':');
    Serial.print(counts[pin]);
  }
  Serial.print('\n');
}
