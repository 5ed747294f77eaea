"""What drivers are expected to do, judged by earlier charging sessions."""
