// Strobes a BL241 with digitalWrite. An Uno takes over 3 us for each call, and the chip allows
// 200 ns, so this fails there. It passes on a board that writes a pin in 20 to 200 ns.
const int ENB = 5;

void setup() {
  Serial.begin(115200);
  pinMode(ENB, OUTPUT);
  setLevel(4);
}

void loop() {}

void setLevel(int level) {
  digitalWrite(ENB, LOW);
  delayMicroseconds(12);  // With ENF low too, this shuts the chip down and clears its count.
  noInterrupts();
  for (int count = 7; level && count >= level; count--) {
    digitalWrite(ENB, LOW);
    digitalWrite(ENB, HIGH);
  }
  interrupts();
  Serial.print("level ");
  Serial.println(level);
}
